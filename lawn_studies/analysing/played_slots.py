"""The slots of a finished study, as tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lawn_studies.analysing import samples
from lawn_studies.defining.record import Record
from lawn_studies.running.episodes import Columns
from lawn_studies.running.parts import Parts

# Rounding alone may put a rate this far, in bit/s/Hz, above the optimum's.
ROUNDING = 1e-9
# Left out of slots.csv, so that the file is the same byte for byte however the study was run.
TIMES = ["decision_time_s", "step_time_s", "cpu_time_s"]


class Outcome:
    """Every slot of each point and label, in order of seed and slot, so that rows pair up."""

    def __init__(self, record: Record, tables: Mapping[tuple[int, str], pd.DataFrame]) -> None:
        self.record, self._tables = record, tables

    @classmethod
    def of_parts(cls, record: Record, parts: Parts) -> "Outcome":
        """Join the jobs. A policy that read ahead anywhere is marked in `record` as clairvoyant."""
        tables = {row: _joined(parts[record.series(*row)]) for row in record.rows()}
        read_ahead = {label for (_, label), t in tables.items() if t.pop("read_ahead").any()}
        for point, label in tables:
            record.points[point].entries[label].clairvoyant |= label in read_ahead
        outcome = cls(record, tables)
        for point in record.points_with_optimum:
            outcome._share_optimum(point, _joined(parts[record.series(point, None)]))
        return outcome

    def read_as(self, record: Record) -> "Outcome":
        """The same slots, under a record that differs only in how it is shown."""
        return Outcome(record, self._tables)

    def every_slot(self, point: int, label: str) -> pd.DataFrame:
        """One policy's slots at one point."""
        return self._tables[point, label]

    def slots(self, point: int, label: str) -> pd.DataFrame:
        """Those of them that count."""
        slots, first = self._tables[point, label], samples.first_counted_slot(self.record, point)
        return slots[slots["slot"] >= first] if first else slots

    def per_sample(self, point: int, label: str, values: str | ArrayLike) -> NDArray[np.float64]:
        """A column of `slots`, or one value for each, as the samples behind an interval."""
        slots = self.slots(point, label)
        numbers = samples.sample_numbers(self.record, point, slots)
        return samples.sample_means(numbers, slots[values] if isinstance(values, str) else values)

    def slots_above_optimum(self, point: int, label: str) -> int:
        """How often a policy beat the optimum, as one with a better AN solver can."""
        slots, entry = self.slots(point, label), self.record.points[point].entries[label]
        if entry.fields and not entry.own_an:  # other knowledge can win a slot only by luck
            return 0
        return int((slots["secrecy_rate"] > slots["optimum_rate"] + ROUNDING).sum())

    def all_slots(self) -> pd.DataFrame:
        """One row for each scenario, policy, episode and slot."""
        blocks = []
        for (point, label), slots in self._tables.items():
            cells = self.record.points[point].cells | {"policy": label}
            blocks.append(pd.concat([pd.DataFrame(cells, index=slots.index), slots], axis=1))
        return pd.concat(blocks, ignore_index=True)

    def _share_optimum(self, point: int, search: pd.DataFrame) -> None:
        at = self.record.points[point]
        entries, knows_more = at.entries, at.optimum_scenario != at.scenario
        rate, cut_short = search["secrecy_rate"], search["policy_status"] != "optimal"
        # A search that ran out of budget can be beaten, and the best known is then a policy's.
        # So can one with better knowledge, by luck, since the AN solvers are local.
        for label, entry in entries.items():
            if not entry.own_an:
                rival = self._tables[point, label]["secrecy_rate"]
                rate = rate.mask((cut_short | knows_more) & (rival > rate), rival)
        for label in entries:
            slots = self._tables[point, label]
            slots["optimum_rate"] = rate
            slots["optimum_upper_bound"] = search["upper_bound"]
            slots["optimum_status"] = search["policy_status"]


def _joined(pieces: list[Columns]) -> pd.DataFrame:
    # Where an episode was saved twice, the play that has its bound is kept.
    pieces = sorted(pieces, key=lambda piece: bool(np.isnan(piece["upper_bound"]).all()))
    # Formats 1 and 2 did not time the step.
    pieces = [p | {"step_time_s": p.get("step_time_s", np.nan * p["seed"])} for p in pieces]
    columns = {name: np.concatenate([_compact(p[name]) for p in pieces]) for name in pieces[0]}
    slots = pd.DataFrame(columns).drop_duplicates(["seed", "slot"])
    return slots.sort_values(["seed", "slot"], ignore_index=True)


def _compact(values: NDArray[np.generic]) -> NDArray[np.generic]:
    """Text as references to a few shared strings, not one string a row."""
    if values.dtype.kind != "U":
        return values
    distinct, inverse = np.unique(values, return_inverse=True)
    return distinct.astype(object)[inverse]
