"""Which figures a study has. A folder remembers those asked for, and keeps them up to date."""

import contextlib
import numbers
from collections.abc import Iterator
from typing import Any, NamedTuple

from lawn_studies.analysing.measures import MEASURES, Measure, measures_of
from lawn_studies.defining.record import Record
from lawn_studies.errors import StudyError

PANELS, CURVES, HEATMAP = LAYOUTS = ("panels", "curves", "heatmap")
MOST_CURVES = 32

_KEY = "views"


class View(NamedTuple):
    """One request for figures. None stands for the usual."""

    measure: str | None = None
    layout: str | None = None
    flight: int | None = None

    def options(self) -> str:
        """To follow a command."""
        return "".join(f" --{name} {v}" for name, v in self._asdict().items() if v is not None)

    def check(self, record: Record) -> None:
        """Refuse what this study cannot show."""
        if self != USUAL and record.command == "paper":
            raise StudyError(
                "the paper's figures are fixed: they take no measure, layout or flight"
            )
        for name, value, known in zip(self._fields, self, (tuple(MEASURES), LAYOUTS), strict=False):
            if value not in (None, *known):
                raise StudyError(f"{name} must be one of {', '.join(known)}, not {value!r}")
        if self.measure == "share" and record.optimum is None:
            raise StudyError("measure: a share needs the optimum, which this study does not have")
        if self.layout is not None:
            self._check_layout(record)
        if self.flight is not None and record.command != "compare":
            raise StudyError(f"flight: only a comparison draws one, and this is a {record.command}")
        is_seed = isinstance(self.flight, numbers.Integral) and self.flight in record.seeds
        if self.flight is not None and not is_seed:
            first, last = record.seeds[0], record.seeds[-1]
            raise StudyError(f"flight must be a seed from {first} to {last}, not {self.flight!r}")

    def _check_layout(self, record: Record) -> None:
        if record.command != "sweep" or (self.layout != PANELS and len(record.varied) < 2):
            raise StudyError(f"layout: {self.layout} is for a sweep over two fields or more")
        if self.layout == CURVES and len(values_of(record, record.varied[1])) > MOST_CURVES:
            raise StudyError(f"layout: {record.varied[1]} has over {MOST_CURVES} values for curves")
        for field in record.varied[:2] if self.layout == HEATMAP else ():
            if not are_numbers(values := values_of(record, field)) or len(values) < 2:
                raise StudyError(f"layout: a heatmap needs two or more numbers for {field}")


USUAL = View()


def values_of(record: Record, field: str) -> list[Any]:
    """Those of a varied field: numbers in order of size, and names as they were given."""
    values = list(dict.fromkeys(point.cells[field] for point in record.points))
    return sorted(values) if are_numbers(values) else values


def are_numbers(values: list[Any]) -> bool:
    """Whether there are values between these."""
    return not any(isinstance(value, str | bool) for value in values)


def with_view(record: Record, view: View, earlier: Record | None) -> Record:
    """`record`, with `view` and then the views of `earlier`."""
    view.check(record)
    view = view._replace(flight=None if view.flight is None else int(view.flight))
    views = [*[view] * (view != USUAL), *(_views(earlier) if earlier else ())]
    stored = [each._asdict() for each in dict.fromkeys(views)]
    return record.model_copy(update={"details": record.details | {_KEY: stored}})


def usual_measures(record: Record) -> list[str]:
    """Those that are drawn unasked."""
    return ["secrecy", *["return"] * record.has_costs]


def views_of(record: Record) -> list[View]:
    """The latest first, each with its measure by name."""
    return [
        view._replace(measure=measure)
        for view in _views(record)
        for measure in ([view.measure] if view.measure else usual_measures(record))
    ]


def measures_drawn(record: Record) -> dict[str, Measure]:
    """Those of `views_of`, in the same order."""
    measures = measures_of(record)
    return {str(view.measure): measures[str(view.measure)] for view in views_of(record)}


def file_stem(*parts: str | None) -> str:
    """A figure's name. It leaves out the usual choices, so one name always means one figure."""
    return "-".join(part for part in parts if part and part not in ("secrecy", PANELS))


def _views(record: Record) -> list[View]:
    return list(_that_fit(record)) or [USUAL]


def _that_fit(record: Record) -> Iterator[View]:
    for stored in record.details.get(_KEY) or ():
        with contextlib.suppress(StudyError, TypeError):  # the study may have outgrown it
            View(**stored).check(record)
            yield View(**stored)
