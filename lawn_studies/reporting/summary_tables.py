"""The summary, formatted for reading."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lawn_studies.analysing.intervals import Interval
from lawn_studies.defining.record import Record
from lawn_studies.defining.scenario_text import cell_text
from lawn_studies.reporting.tables import Table

Row = dict[str, Any]
Column = Callable[[Row], str]


def summary_tables(record: Record, summary: pd.DataFrame) -> list[Table]:
    """The secrecy rates, the returns if they differ from those, and the rest."""
    rows = summary.to_dict("records")

    def table(title: str, columns: dict[str, Column]) -> Table:
        cells = [
            [*(cell_text(row[name]) for name in record.varied), display_name(row)]
            + [column(row) for column in columns.values()]
            for row in rows
        ]
        return Table(title, [*record.varied, "policy", *columns], cells, len(record.varied) + 1)

    def paired(level: str, difference: str) -> dict[str, Column]:
        return {
            "mean": lambda row: plus_minus(interval_of(row, level)),
            "paired\ndifference": lambda row: (
                "reference"
                if row["policy"] == record.reference
                else plus_minus(interval_of(row, difference), "+")
            ),
        }

    secrecy = paired("secrecy_rate", "secrecy_difference")
    if record.optimum is not None:
        knows_more = any(
            point.optimum_scenario not in (None, point.scenario) for point in record.points
        )
        heading = "share of the\n" + "perfect-knowledge\n" * knows_more + "optimum, %"
        secrecy[heading] = lambda row: percent(interval_of(row, "share_of_optimum"))
        secrecy["certified\ngap"] = lambda row: fixed(row["certified_gap"])
    tables = [table("Secrecy rate of the worst UAV, bit/s/Hz", secrecy)]
    if record.has_costs:
        title = "Return per slot: secrecy rate less the cost of switching"
        title += " and energy" * record.anywhere("energy_cost") + ", bit/s/Hz"
        if record.anywhere("reward"):
            title = "Return per slot: the mean of your reward"
        tables.append(table(title, paired("return_per_slot", "return_difference")))
    others: dict[str, Column] = {
        "5th\npercentile": lambda row: fixed(row["secrecy_5th_percentile"]),
        "outage,\n%": lambda row: f"{100 * row['outage_share']:.1f}",
        "switches\nper slot": lambda row: fixed(row["switches_per_slot"]),
        "decision\ntime, ms": lambda row: three_digits(row["decision_time_ms"]),
        "failed\nsolves": lambda row: str(row["failed_solves"]),
    }
    return [*tables, table("Bad slots and effort", others)]


def display_name(row: Row) -> str:
    """A policy's label, with whatever sets it apart from the others."""
    marks = [mark for mark in ("own AN", "clairvoyant") if row[mark.lower().replace(" ", "_")]]
    marks += ["computed elsewhere"] if row.get("computed_elsewhere") else []
    own = re.findall(r"(\w+=)(.*?)(?=:\w+=|$)", row.get("own_fields", ""))
    marks += [name + value for name, value in own if f":{name}" not in row["policy"]]
    return f"{row['policy']} ({', '.join(marks)})" if marks else row["policy"]


def interval_of(row: Row, name: str) -> Interval:
    """The summary's three columns for `name`."""
    return Interval(row[name], row[f"{name}_low"], row[f"{name}_high"])


def plus_minus(interval: Interval, sign: str = "", decimals: int = 2) -> str:
    """A symmetric interval, with one more decimal if its width would be hidden."""
    half_width = interval.high - interval.value
    if math.isnan(half_width):
        return "" if math.isnan(interval.value) else f"{interval.value:{sign}.{decimals}f}"
    decimals += 0 < half_width < 0.95 * 10**-decimals
    return f"{interval.value:{sign}.{decimals}f} ± {half_width:.{decimals}f}"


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
