"""`lawn compare`."""

from pathlib import Path
from typing import Annotated

import typer

import lawn_studies
from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.cli.report import Measure
from lawn_studies.cli.study_options import OUT_HELP, PolicyOptions, RunOptions, show


def compare(
    *,
    policies: PolicyOptions,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=OUT_HELP)] = None,
    measure: Measure = None,
    scenario: ScenarioOptions,
    run: RunOptions,
) -> None:
    """Compare policies on the same flights.

    \b
    Example:
      lawn compare --policies heuristic,all-receive --episodes 20 --out results
    """
    arguments, base = policies.arguments(), scenario.build()
    with run.keywords() as how:
        show(lawn_studies.compare(scenario=base, out=out, measure=measure, **arguments, **how))
