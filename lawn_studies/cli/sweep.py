"""`lawn sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import lawn_studies
from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.cli.report import Layout, Measure
from lawn_studies.cli.study_options import PolicyOptions, RequiredOut, RunOptions, show
from lawn_studies.cli.values import parse_assignments, parse_values
from lawn_studies.errors import StudyError


def sweep(
    *,
    file: Annotated[
        Path | None, typer.Argument(help="A sweep in TOML. Options take precedence over it.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIELD=A,B,...",
            help="A scenario field or POLICY.OPTION, and its values or a range such as 18:4:38. "
            "Repeat it for a grid; the first goes along x.",
        ),
    ] = None,
    policies: PolicyOptions,
    out: RequiredOut,
    measure: Measure = None,
    layout: Layout = None,
    trust: Annotated[
        bool, typer.Option("--trust", help="Let the file name module:callable and .zip policies.")
    ] = False,
    scenario: ScenarioOptions,
    run: RunOptions,
) -> None:
    """Compare policies over a grid of scenarios.

    \b
    Example:
      lawn sweep --vary an_power_dbm=18:4:38 --policies optimal,heuristic --out results
    """
    from lawn_studies.sweep_file import read_sweep_file, refuse_code

    from_file: dict[str, Any] = {}
    if file is not None:
        from_file = read_sweep_file(file, trust=True)
        if policies.policies:  # they replace the file's, which are then never loaded
            from_file.pop("policies", None)
        if not trust:
            refuse_code(file, from_file)
    varied = from_file.pop("vary", {}) | parse_assignments("--vary", vary, parse_values)
    for field in varied.keys() & scenario.overrides().keys():
        raise StudyError(f"{field} is both varied and set")
    base = scenario.build(from_file.pop("scenario", None))
    arguments = policies.arguments(from_file)
    arguments |= {"measure": measure, "layout": layout}
    with run.keywords() as how:
        show(lawn_studies.sweep(vary=varied, scenario=base, out=out, **arguments, **how))
