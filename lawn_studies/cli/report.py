"""`lawn report`."""

from pathlib import Path
from typing import Annotated

import typer

import lawn_studies
from lawn_studies.cli.study_options import Labels, show


def report(
    *,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a study.")],
    label: Labels = None,
    reference: Annotated[
        str | None, typer.Option(metavar="POLICY", help="Take differences from another policy.")
    ] = None,
    outage_rate: Annotated[
        float | None, typer.Option(metavar="RATE", help="Count outages below another rate.")
    ] = None,
) -> None:
    """Write a study's tables, figures and page again, playing nothing.

    \b
    Example:
      lawn report results --label Proposed --label 'Baseline 1'
    """
    show(lawn_studies.report(folder, reference=reference, outage_rate=outage_rate, labels=label))
