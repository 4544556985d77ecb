"""Which slots count, and what one independent sample is. Every mean and interval starts here."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lawn_studies.defining.record import Record


def first_counted_slot(record: Record, point: int) -> int:
    """Under a delay of d slots, the first d of an episode know fresher channels than the rest.

    All entries leave out the same slots, so that they pair up. A delay that would leave none
    takes none away.
    """
    slots = record.field(point, "episode_slots")
    return max((delay for delay in record.delays(point) if delay < slots), default=0)


def is_too_short(record: Record, point: int) -> bool:
    """Whether no slot of an episode is as stale as the scenario, or an entry, says."""
    return max(record.delays(point)) >= record.field(point, "episode_slots")


def entry_field(record: Record, point: int, label: str, name: str) -> Any:
    """An entry's own value of a field, or else the scenario's."""
    return record.points[point].entries[label].fields.get(name, record.field(point, name))


def sees_only_slot_0(record: Record, point: int, label: str) -> bool:
    """Whether an entry's delay lasts the whole episode, so that it learns nothing to switch for."""
    delay = entry_field(record, point, label, "csi_delay_slots")
    return bool(delay) and delay >= record.field(point, "episode_slots") - 1


def sample_name(record: Record, point: int) -> str:
    """What `sample_numbers` counts at a point."""
    at = record.points[point]
    return "episode" if at.traces is None else "trace" if at.first_slots is None else "trace slot"


def sample_numbers(record: Record, point: int, slots: pd.DataFrame) -> NDArray[np.intp]:
    """For each slot, the independent sample that it belongs to, numbered from 0.

    That is its episode, as an episode's slots are correlated. With channel traces it is the trace,
    however many episodes replay it, or the trace's slot if those are independent draws.
    """
    at, keys = record.points[point], slots["seed"].to_numpy() - record.seed
    if at.traces is not None:
        episodes, keys = keys, np.array(at.traces)[keys]
        if at.first_slots is not None:
            in_trace = np.array(at.first_slots)[episodes] + slots["slot"].to_numpy()
            keys = keys * (in_trace.max() + 1) + in_trace
    return np.unique(keys, return_inverse=True)[1]


def sample_means(numbers: NDArray[np.intp], values: ArrayLike) -> NDArray[np.float64]:
    """The mean of each sample's values."""
    return np.bincount(numbers, np.asarray(values, np.float64)) / np.bincount(numbers)
