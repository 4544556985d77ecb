"""`lawn trace`."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.errors import printable
from lawn_studies.shells import shell_line


def trace(
    *,
    scene: Annotated[
        str,
        typer.Option(
            metavar="NAME|FILE",
            help="etoile, florence, munich, san_francisco, or your own scene in Mitsuba XML.",
        ),
    ] = "etoile",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the traces.")],
    episodes: Annotated[int, typer.Option(metavar="N", help="One trace for each.")] = 20,
    seed: Annotated[int, typer.Option(metavar="N", help="The first episode's seed.")] = 0,
    rays: Annotated[
        int,
        typer.Option(
            metavar="N", help="Rays from each AP to the UAVs. Other links get five times as many."
        ),
    ] = 50_000,
    max_depth: Annotated[
        int, typer.Option(metavar="N", help="Bounces on a path; 0 is the line of sight alone.")
    ] = 3,
    threads: Annotated[
        int | None, typer.Option(metavar="N", help="By default, one for each core.")
    ] = None,
    scenario: ScenarioOptions,
) -> None:
    """Ray-trace flights through a city, and save their channels.

    It needs the extra `raytrace`. Run the same command again to resume, or to add episodes.

    \b
    Example:
      lawn trace --scene etoile --episodes 20 --set episode_slots=10 --out traces/etoile
    """
    from lawn_env.ray_tracing.tracing import PICTURE, ray_trace

    built = scenario.build()
    effort: dict[str, Any] = {"rays": rays, "max_depth": max_depth, "threads": threads}
    with _progress(episodes) as progress:
        traces = ray_trace(
            scene, out, built, episodes=episodes, seed=seed, progress=progress, **effort
        )
    print(printable(f"{len(traces)} x {len(traces[0])} slots are in {out}; see {out / PICTURE}"))
    options = ["--episodes", str(len(traces)), "--set", f"channel_trace={out.resolve()}"]
    print(printable(f"Play them: {shell_line(['lawn', 'compare', *options])}"))


@contextlib.contextmanager
def _progress(episodes: int) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and elsewhere a line for each episode."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    shown: set[int] = set()
    bar = Progress(console=console, transient=True, speed_estimate_period=600)
    task = bar.add_task("Tracing", total=episodes)

    def show(done: float) -> None:
        if console.is_terminal:
            if not shown:
                bar.reset(task, completed=int(done))  # Resumed episodes say nothing of the speed.
                bar.start()
            bar.update(task, completed=done, description=f"Traced {int(done)} of {episodes}")
        elif int(done) not in shown:
            print(f"lawn: traced {int(done)} of {episodes} episodes", file=sys.stderr, flush=True)
        shown.add(int(done))

    try:
        yield show
    finally:
        if console.is_terminal:
            bar.stop()
