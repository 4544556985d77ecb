"""`lawn paper`."""

from typing import Annotated

import typer

import lawn_studies
from lawn_studies import defaults
from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.cli.study_options import RequiredOut, RunOptions, show


def paper(
    *,
    out: RequiredOut,
    quick: Annotated[
        bool, typer.Option("--quick", help="Few settings and draws: a first look, not a verdict.")
    ] = False,
    draws: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Channel draws for each setting. "
            f"[default: {defaults.PAPER_DRAWS}, or {defaults.QUICK_PAPER_DRAWS} with --quick]",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the first draw.")] = 0,
    scenario: ScenarioOptions,
    run: RunOptions,
) -> None:
    """Draw the paper's figures, and test its claims.

    \b
    Example:
      lawn paper --quick --out results
    """
    # Only a length that was typed overrides the paper's static draws.
    length = {
        name: value for name, value in scenario.overrides().items() if name == "episode_slots"
    }
    base = scenario.build()
    with run.keywords() as how:
        others = how | length
        show(lawn_studies.paper(out, quick=quick, draws=draws, seed=seed, scenario=base, **others))
