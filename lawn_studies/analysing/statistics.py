"""The statistics of a study: one row for each scenario and policy."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lawn_studies.analysing.measures import Measure, Samples, measures_of
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.samples import sees_only_slot_0
from lawn_studies.defining.own_fields import assignments
from lawn_studies.errors import StudyError

_FAILED = ("failed", "design_failed", "error")
_FINISHED = ("ok", "optimal", "converged", "fixed", "external")
# Columns that were released keep their places, for programs that read them by number.
_FIRST_MEASURES = ("secrecy_", "return_", "share_of_optimum")
STATUS_COLUMNS = ("policy_status", "solver_status")


@dataclass(frozen=True)
class Analysis:
    """Choices that change the summary alone, so a finished study can be read again with others."""

    reference: str
    outage_rate: float

    @classmethod
    def of(cls, labels: list[str], reference: str | None, outage_rate: float) -> "Analysis":
        """Check the choices before any episode is played. The first policy is the default."""
        if reference is not None and reference not in labels:
            raise StudyError(f"reference {reference!r} is not one of the policies {labels}")
        if not (isinstance(outage_rate, numbers.Real) and 0 < outage_rate < math.inf):
            raise StudyError(f"outage_rate must be a positive rate, not {outage_rate!r}")
        return cls(reference or labels[0], float(outage_rate))


def summarise(outcome: Outcome) -> pd.DataFrame:
    """docs/studies.md describes the columns."""
    record, measures, cells = outcome.record, measures_of(outcome.record), []
    for index, point in enumerate(record.points):
        drawn = {
            label: {name: each.samples(outcome, index, label) for name, each in measures.items()}
            for label in point.entries
        }
        reference = drawn.get(record.reference, {})
        for label, values in drawn.items():
            cells.append(point.cells | _row(outcome, index, label, measures, values, reference))
    summary, points, rows = pd.DataFrame(cells), record.points, record.rows()
    own = [":".join(assignments(points[i].entries[label].fields)) for i, label in rows]
    return summary.assign(own_fields=own) if any(own) else summary


def is_unusual(statuses: pd.Series) -> pd.Series:
    """Where a solve failed, or stopped before it had converged."""
    return ~statuses.isin(_FINISHED)


def _row(
    outcome: Outcome,
    point: int,
    label: str,
    measures: dict[str, Measure],
    own: dict[str, Samples],
    reference: dict[str, Samples],
) -> dict[str, Any]:
    record, slots = outcome.record, outcome.slots(point, label)
    entries, played = record.points[point].entries, outcome.every_slot(point, label)
    row: dict[str, Any] = {"policy": label, "episodes": record.episodes, "slots": len(slots)}

    def mean(values: pd.Series) -> float:
        return float(outcome.per_sample(point, label, values).mean())

    measured: dict[str, float] = {}
    for name, measure in measures.items():
        measured |= measure.interval(own[name], len(slots)).columns(measure.column)
        measured |= measure.paired(own[name], reference.get(name)).columns(measure.difference)
    row |= {name: value for name, value in measured.items() if name.startswith(_FIRST_MEASURES)}
    bound = slots.get("optimum_upper_bound", np.nan)
    failed = played[list(STATUS_COLUMNS)].isin(_FAILED).any(axis=1)
    unusual = is_unusual(played["policy_status"]) | is_unusual(played["solver_status"])
    to_ms = np.nan if entries[label].computed_elsewhere else 1e3  # A look-up is not its time.
    has_switches = not sees_only_slot_0(record, point, label)
    row |= {
        "certified_gap": mean((bound - slots["secrecy_rate"]).clip(lower=0)),
        "secrecy_5th_percentile": slots["secrecy_rate"].quantile(0.05),
        "outage_share": measured["outage_share"],
        "switches_per_slot": mean(slots["switches"]) if has_switches else np.nan,
        "failed_solves": int(failed.sum()),
        "unconverged_solves": int((unusual & ~failed).sum()),
        "own_an": entries[label].own_an,
        "clairvoyant": entries[label].clairvoyant,
        "decision_time_ms": to_ms * slots["decision_time_s"].mean(),
        "cpu_time_ms": to_ms * slots["cpu_time_s"].mean(),
        "step_time_ms": to_ms * slots["step_time_s"].mean(),
    }
    if any(entry.computed_elsewhere for at in record.points for entry in at.entries.values()):
        measured["computed_elsewhere"] = entries[label].computed_elsewhere
    return row | measured
