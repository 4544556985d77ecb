"""`lawn map`."""

from dataclasses import dataclass
from typing import Annotated

import typer

import lawn_studies
from lawn_studies import defaults
from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.cli.report import Measure
from lawn_studies.cli.study_options import PolicyOptions, RequiredOut, RunOptions, show
from lawn_studies.cli.values import parse_values

Places = Annotated[
    str | None,
    typer.Option(metavar="A,B,...", help="Eve's places in metres, or a range such as 0:100:900."),
]


@dataclass(frozen=True)
class MapPolicyOptions(PolicyOptions):
    """With the defaults of a map."""

    policies: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B,...",
            help=f"As for lawn compare. [default: {','.join(defaults.MAP_POLICIES)}]",
        ),
    ] = None
    optimum: Annotated[
        bool | None,
        typer.Option(
            "--optimum/--no-optimum",
            help="Find each slot's optimum, for --measure share. [default: no-optimum]",
        ),
    ] = None


def eve_map(
    *,
    policies: MapPolicyOptions,
    out: RequiredOut,
    grid: Annotated[
        int, typer.Option(metavar="N", help="Places along each side of a square round the network.")
    ] = defaults.MAP_GRID,
    east: Places = None,
    north: Places = None,
    height: Annotated[
        float | None,
        typer.Option(metavar="M", help="Eve's height. [default: that of eve_position_m]"),
    ] = None,
    measure: Measure = None,
    scenario: ScenarioOptions,
    run: RunOptions,
) -> None:
    """Draw the secrecy rate over Eve's place, and find the worst place.

    \b
    Example:
      lawn map --policies heuristic,best-bound --out results
    """
    arguments = policies.arguments({"policies": defaults.MAP_POLICIES})
    arguments |= {"grid": grid, "height_m": height, "measure": measure}
    arguments |= {"east_m": east and parse_values(east), "north_m": north and parse_values(north)}
    arguments |= {k: v for k, v in scenario.overrides().items() if k == "episode_slots"}
    base = scenario.build()
    with run.keywords() as how:
        show(lawn_studies.eve_map(scenario=base, out=out, **arguments, **how))
