"""The summary, formatted for reading."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lawn_studies.analysing.intervals import Interval
from lawn_studies.analysing.measures import Measure, measures_of
from lawn_studies.defining.record import Record
from lawn_studies.reporting.notes import marks_note
from lawn_studies.reporting.tables import Table
from lawn_studies.reporting.views import measures_drawn, usual_measures
from lawn_studies.reporting.wording import field_words, value_text

Row = dict[str, Any]
Column = Callable[[Row], str]

_HEADING_CHARACTERS = 14
_WHOLE_WORDS: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
_MOST_DECIMALS = 5


def summary_tables(record: Record, summary: pd.DataFrame) -> list[Table]:
    """The secrecy rates, any other measure that is drawn, and the rest."""
    rows, measures, marks = summary.to_dict("records"), measures_of(record), marks_note(record)
    fields = [
        textwrap.fill(field_words(name), _HEADING_CHARACTERS, **_WHOLE_WORDS)
        for name in record.varied
    ]

    def table(title: str, columns: dict[str, Column], note: str = "") -> Table:
        cells = [
            [*(value_text(name, row[name]) for name in record.varied), row["policy"]]
            + [column(row) for column in columns.values()]
            for row in rows
        ]
        header = [*fields, "policy", *columns]
        return Table(title, header, cells, len(fields) + 1, note=f"{note} {marks}".strip())

    def paired(measure: Measure) -> dict[str, Column]:
        return {
            "mean": lambda row: plus_minus(interval_of(row, measure.column, measure.scale)),
            "paired\ndifference": lambda row: (
                "reference"
                if row["policy"] == record.reference
                else plus_minus(interval_of(row, measure.difference, measure.scale), "+")
            ),
        }

    secrecy = paired(measures["secrecy"])
    if record.optimum is not None:
        heading = textwrap.fill(
            f"{measures['share'].words.lower()}, %", _HEADING_CHARACTERS, **_WHOLE_WORDS
        )
        secrecy[heading] = lambda row: percent(interval_of(row, "share_of_optimum"))
        secrecy["certified\ngap"] = lambda row: fixed(row["certified_gap"])
    tables = [table("Secrecy rate of the worst UAV, bit/s/Hz", secrecy)]
    if record.has_costs:
        title = "Return per slot: secrecy rate less the cost of switching"
        title += " and energy" * record.anywhere("energy_cost") + ", bit/s/Hz"
        if record.anywhere("reward"):
            title = "Return per slot: the mean of your reward"
        tables.append(table(title, paired(measures["return"])))
    for name, measure in measures_drawn(record).items():
        if name not in usual_measures(record):
            tables.append(table(f"{measure.words}, {measure.unit}", paired(measure), measure.note))
    others: dict[str, Column] = {
        "5th\npercentile": lambda row: fixed(row["secrecy_5th_percentile"]),
        "outage,\n%": lambda row: f"{100 * row['outage_share']:.1f}",
        "switches\nper slot": lambda row: fixed(row["switches_per_slot"]),
        "decision\ntime, ms": lambda row: three_digits(row["decision_time_ms"]),
        "failed\nsolves": lambda row: str(row["failed_solves"]),
    }
    return [*tables, table("Bad slots and effort", others)]


def interval_of(row: Row, name: str, scale: float = 1.0) -> Interval:
    """The summary's three columns for `name`."""
    return Interval(*(scale * row[name + end] for end in ("", "_low", "_high")))


def plus_minus(interval: Interval, sign: str = "", decimals: int = 2) -> str:
    """A value and its half-width, with more decimals if that would be hidden.

    An interval that is not symmetric is written with its limits.
    """
    value, low, high = interval
    if math.isnan(high - value):
        return "" if math.isnan(value) else f"{value:{sign}.{decimals}f}"
    while decimals < _MOST_DECIMALS and 0 < high - value < 0.95 * 10**-decimals:
        decimals += 1
    if abs(high + low - 2 * value) > 0.5 * 10**-decimals:
        return with_limits(interval, decimals)
    return f"{value:{sign}.{decimals}f} ± {high - value:.{decimals}f}"


def with_limits(interval: Interval, decimals: int = 2) -> str:
    """A value and its limits, with one more decimal if they would look the same."""
    for places in (decimals, decimals + 1):
        value, low, high = (fixed(number, places) for number in interval)
        if low != high:
            return f"{value} ({low} to {high})"
    return fixed(interval.value, decimals)


def percent(share: Interval) -> str:
    """A share and its limits in per cent; nothing for one that is unknown."""
    return with_limits(Interval(*(100 * number for number in share)), 1)


def three_digits(value: float) -> str:
    """A number of any size, with no exponent."""
    if math.isnan(value):
        return ""
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")


def fixed(value: float, decimals: int = 2) -> str:
    """A number, or nothing for one that is unknown."""
    return "" if math.isnan(value) else f"{value:.{decimals}f}"
