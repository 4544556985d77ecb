"""What a figure shows of a measure: its level, or its paired difference from the reference."""

from typing import NamedTuple

from lawn_studies.analysing.intervals import Interval
from lawn_studies.analysing.measures import Measure
from lawn_studies.defining.record import Record
from lawn_studies.reporting.notes import marks_note
from lawn_studies.reporting.summary_tables import Row, interval_of


class Quantity(NamedTuple):
    """A column of the summary, with its title and the policies that have something to show."""

    column: str
    title: str
    scale: float
    labels: list[str]
    is_difference: bool

    def of(self, row: Row) -> Interval:
        return interval_of(row, self.column, self.scale)


def quantities(record: Record, measure: Measure) -> list[Quantity]:
    """The level, and then the difference if there is a policy besides the reference."""
    title = f"{measure.words} ({measure.unit})"
    level = Quantity(measure.column, title, measure.scale, record.labels, False)
    others = [label for label in record.labels if label != record.reference]
    unit = measure.unit.replace("%", "percentage points")
    title = f"{measure.words}: difference from {record.reference} ({unit})"
    return [
        level,
        *[Quantity(measure.difference, title, measure.scale, others, True)] * bool(others),
    ]


def caption(record: Record, *sentences: str) -> str:
    """The sentences, and then whatever sets a policy apart."""
    return " ".join(filter(None, [*sentences, marks_note(record)]))
