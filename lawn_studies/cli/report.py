"""`lawn report`."""

from pathlib import Path
from typing import Annotated

import typer

import lawn_studies
from lawn_studies.cli.study_options import Labels, show

Measure = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="What to draw: secrecy, return, share, outage, sum or efficiency. [default: secrecy]",
    ),
]
Layout = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="How to draw a sweep's second field: panels, curves or heatmap. [default: panels]",
    ),
]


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
    measure: Measure = None,
    layout: Layout = None,
    flight: Annotated[
        int | None, typer.Option(metavar="SEED", help="Draw this episode of a comparison.")
    ] = None,
) -> None:
    """Write a study's tables, figures and page again, playing nothing.

    \b
    Example:
      lawn report results --label Proposed --label 'Baseline 1'
      lawn report results --measure outage --layout curves
    """
    results = lawn_studies.report(
        folder,
        reference=reference,
        outage_rate=outage_rate,
        labels=label,
        measure=measure,
        layout=layout,
        flight=flight,
    )
    show(results)
