"""`lawn track`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.errors import StudyError, printable


def track(
    *,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A flight log or a mission.")],
    track_option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="How to read it, as in segment=2, frame=ned or units.vertical=ft. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the path and the height, as .png or .pdf."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the picture.")] = False,
) -> None:
    """Show how a flight log is read.

    \b
    Example:
      lawn track flight.ulg --out flight.png
    """
    from lawn_env.scenario.checks import loaded_track
    from lawn_env.tracks import TrackWarning

    out = out and out.expanduser()
    if out and out.suffix.lower() not in (".png", ".pdf"):
        raise StudyError(f"{out}: the name must end in .png or .pdf")
    if out and out.exists() and not overwrite:
        raise StudyError(f"{out} exists; choose another name, or overwrite it with --overwrite")
    (entry,) = ScenarioOptions(track=[file], track_option=track_option).overrides()["tracks"]
    # The report repeats the warnings.
    with warnings.catch_warnings(action="ignore", category=TrackWarning):
        flight = loaded_track("track", entry)
    print(*map(printable, f"{flight!r}\n{flight.report}".splitlines()), sep="\n")
    if out:
        from lawn_studies.reporting.track_plot import save_track_plot

        save_track_plot(flight, out)
        print(printable(f"Wrote {out}"))
