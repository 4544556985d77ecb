"""`lawn render`."""

from pathlib import Path
from typing import Annotated

import typer

from lawn_studies.cli.options import ScenarioOptions, announce_pickles
from lawn_studies.errors import printable


def render(
    *,
    policy: Annotated[
        str,
        typer.Option(
            metavar="POLICY",
            help="A name from `lawn compare --list-policies`, a policy file, or module:callable.",
        ),
    ] = "optimal",
    out: Annotated[Path, typer.Option(metavar="FILE", help="The GIF to write.")] = Path(
        "episode.gif"
    ),
    seed: Annotated[int, typer.Option(metavar="N", help="The episode's seed.")] = 0,
    slots: Annotated[
        int | None, typer.Option(metavar="N", help="Stop after this many slots.")
    ] = None,
    fps: Annotated[
        float, typer.Option(metavar="RATE", help="Frames, and so slots, a second.")
    ] = 10.0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
    scenario: ScenarioOptions,
) -> None:
    """Draw one episode of a policy as a GIF.

    \b
    Example:
      lawn render --policy heuristic --seed 3 --out heuristic.gif
    """
    from lawn_studies.animation import animate

    announce_pickles([policy])
    path = animate(
        policy, scenario.build(), out=out, seed=seed, slots=slots, fps=fps, overwrite=overwrite
    )
    print(printable(f"Wrote {path} ({path.stat().st_size / 1e3:,.0f} kB)"))
