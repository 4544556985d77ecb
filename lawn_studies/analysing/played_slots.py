"""The slots of a finished study, as tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lawn_studies.defining.study import Study
from lawn_studies.running.episodes import Columns
from lawn_studies.running.folder import Series

# Rounding alone may put a rate this far, in bit/s/Hz, above the optimum's.
ROUNDING = 1e-9


class Outcome:
    """Every slot of every policy, in order of seed and slot, so that rows pair up."""

    def __init__(self, study: Study, parts: Mapping[Series, list[Columns]]) -> None:
        self.study = study
        self._slots = {series: _joined(pieces) for series, pieces in parts.items()}
        built = [entrant.builder(study.points[0].scenario)() for entrant in study.entrants]
        self._an_solvers = dict(zip(study.labels, (p.an_solver for p in built), strict=True))
        self.clairvoyant = {
            label for label, policy in zip(study.labels, built, strict=True) if policy.clairvoyant
        }
        for point in range(len(study.points) if study.optimum else 0):
            self._share_optimum(point)

    def slots(self, point: int, label: str) -> pd.DataFrame:
        """One policy's slots at one point."""
        return self._slots[point, self.study.labels.index(label)]

    def episode_means(self, point: int, label: str, column: str) -> NDArray[np.float64]:
        """One number for each episode: the independent samples behind every interval."""
        values = self.slots(point, label)[column].to_numpy(np.float64)
        return values.reshape(len(self.study.seeds), -1).mean(axis=1)

    def has_own_an(self, point: int, label: str) -> bool:
        """Whether the policy's AN comes from another solver than the scenario's."""
        return self._an_solvers[label] not in (None, self.study.points[point].scenario.an_solver)

    def all_slots(self) -> pd.DataFrame:
        """One row for each scenario, policy, episode and slot."""
        blocks = []
        for index, point in enumerate(self.study.points):
            for label in self.study.labels:
                slots = self.slots(index, label)
                keys = pd.DataFrame(point.cells | {"policy": label}, index=slots.index)
                blocks.append(pd.concat([keys, slots], axis=1))
        return pd.concat(blocks, ignore_index=True)

    def _share_optimum(self, point: int) -> None:
        search = self._slots[point, len(self.study.entrants)]
        rate, cut_short = search["secrecy_rate"], search["policy_status"] != "optimal"
        # A search that ran out of budget can be beaten, and the best known is then a policy's.
        for label in self.study.labels:
            if not self.has_own_an(point, label):
                rival = self.slots(point, label)["secrecy_rate"]
                rate = rate.mask(cut_short & (rival > rate), rival)
        for label in self.study.labels:
            slots = self.slots(point, label)
            slots["optimum_rate"] = rate
            slots["optimum_upper_bound"] = search["upper_bound"]
            slots["optimum_status"] = search["policy_status"]


def _joined(pieces: list[Columns]) -> pd.DataFrame:
    columns = {name: np.concatenate([_compact(p[name]) for p in pieces]) for name in pieces[0]}
    slots = pd.DataFrame(columns).drop_duplicates(["seed", "slot"])
    return slots.sort_values(["seed", "slot"], ignore_index=True)


def _compact(values: NDArray[np.generic]) -> NDArray[np.generic]:
    """Text as references to a few shared strings, not one string a row."""
    if values.dtype.kind != "U":
        return values
    distinct, inverse = np.unique(values, return_inverse=True)
    return distinct.astype(object)[inverse]
