"""`lawn demo`."""

from pathlib import Path
from typing import Annotated

import typer

import lawn_studies
from lawn_studies.cli.study_options import RunOptions, show

_OWN_FOLDER = Path("results/demo")
_POLICIES = "optimal,joint-pdd,pretrained,best-bound,heuristic,all-receive,fixed-half,random"


def demo(
    *,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help=f"A folder for the results. [default: {_OWN_FOLDER}, which each run replaces]",
        ),
    ] = None,
    run: RunOptions,
) -> None:
    """Compare the optimum, the paper's algorithms, a learned policy and the baselines."""
    with run.keywords() as how:
        # A folder that the user names may hold a study of their own.
        how["overwrite"] |= out is None
        results = lawn_studies.compare(
            _POLICIES.split(","),
            reference="heuristic",
            episodes=30,
            episode_slots=5,
            out=out or _OWN_FOLDER,
            **how,
        )
    show(results)
