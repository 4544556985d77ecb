"""What can be measured of a policy. Each has columns in the summary, and can be a figure's axis."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lawn_env.controls import STEERED
from lawn_env.units import watts
from lawn_studies.analysing.intervals import (
    UNKNOWN,
    Interval,
    mean_interval,
    proportion_interval,
    ratio_samples,
)
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.defining.record import Record

Samples = NDArray[np.float64]


class Measure(NamedTuple):
    """`samples(outcome, point, label)` gives independent values, whose mean is the estimate.

    They pair up with another policy's, and are NaN where the measure is unknown. `scale` turns the
    summary's numbers into `unit`.
    """

    column: str
    difference: str
    words: str
    unit: str
    samples: Callable[[Outcome, int, str], Samples]
    least: float = 0.0
    most: float = math.inf
    scale: float = 1.0
    is_bad: bool = False  # as the share of slots in which something goes wrong
    note: str = ""

    def interval(self, samples: Samples, slots: int) -> Interval:
        """The estimate, with limits that the measure can take."""
        if self.is_bad:
            return proportion_interval(samples, slots)
        return mean_interval(samples).within(self.least, self.most)

    def paired(self, samples: Samples, reference: Samples | None) -> Interval:
        """The difference from a reference, sample by sample."""
        if reference is None:
            return UNKNOWN
        widest = self.most - self.least
        return mean_interval(samples - reference).within(-widest, widest)


def _secrecy(outcome: Outcome, point: int, label: str) -> Samples:
    return outcome.per_sample(point, label, "secrecy_rate")


def _return(outcome: Outcome, point: int, label: str) -> Samples:
    return outcome.per_sample(point, label, "reward")


def _share(outcome: Outcome, point: int, label: str) -> Samples:
    rates, at = _secrecy(outcome, point, label), outcome.record.points[point]
    if at.optimum_scenario is None or outcome.slots_above_optimum(point, label):
        return np.nan * rates
    return ratio_samples(rates, outcome.per_sample(point, label, "optimum_rate"))


def _outage(outcome: Outcome, point: int, label: str) -> Samples:
    is_out = outcome.slots(point, label)["secrecy_rate"] < outcome.record.outage_rate
    return outcome.per_sample(point, label, is_out)


def _sum(outcome: Outcome, point: int, label: str) -> Samples:
    rates = outcome.slots(point, label).filter(regex=r"^secrecy_rate_uav_\d+$")
    return outcome.per_sample(point, label, np.nansum(rates, axis=1))


def _efficiency(outcome: Outcome, point: int, label: str) -> Samples:
    record, slots = outcome.record, outcome.slots(point, label)
    uavs_w = np.full(record.field(point, "num_uavs"), watts(record.field(point, "uav_power_dbm")))
    power_w: pd.Series = uavs_w.sum() + slots["total_an_power_w"]
    if _is_steered(record, point):
        power_w += slots["energy_j"] / record.field(point, "slot_s")
    return ratio_samples(_sum(outcome, point, label), outcome.per_sample(point, label, power_w))


def _is_steered(record: Record, point: int) -> bool:
    return record.field(point, "mobility") == STEERED


_RATE = "bit/s/Hz"
MEASURES = {
    "secrecy": Measure("secrecy_rate", "secrecy_difference", "Secrecy rate", _RATE, _secrecy),
    "return": Measure("return_per_slot", "return_difference", "Return per slot", _RATE, _return),
    "share": Measure(
        "share_of_optimum", "share_difference", "Share of the optimum", "%", _share, 0, 1, 100
    ),
    "outage": Measure("outage_share", "outage_difference", "Outage", "%", _outage, 0, 1, 100, True),
    "sum": Measure("sum_secrecy_rate", "sum_difference", "Sum of secrecy rates", _RATE, _sum),
    "efficiency": Measure(
        "secret_bits_per_joule",
        "efficiency_difference",
        "Secret bits per joule",
        "bit/J/Hz",
        _efficiency,
    ),
}


def measures_of(record: Record) -> dict[str, Measure]:
    """`MEASURES`, with the words and limits that they have in this study."""
    steered = {_is_steered(record, point) for point in range(len(record.points))}
    counted, propulsion = " radiated", "Propulsion is not known here, and is left out."
    if all(steered):
        counted, propulsion = ", with propulsion", "It counts the UAVs' propulsion too."
    elif any(steered):
        counted = ", with propulsion where steered"
        propulsion = "It counts propulsion only where the UAVs are steered."
    knows_more = any(p.optimum_scenario not in (None, p.scenario) for p in record.points)
    changes: dict[str, dict] = {
        "return": {"unit": record.return_unit, "least": -math.inf} if record.has_costs else {},
        "share": {"words": "Share of the perfect-knowledge optimum"} if knows_more else {},
        "outage": {"words": f"Outage below {record.outage_rate:g} {_RATE}"},
        "efficiency": {
            "words": f"Secret bits per joule{counted}",
            "note": "Secret bits per joule is the sum of the UAVs' secrecy rates over the power "
            f"that the UAVs and the jammers radiate. {propulsion}",
        },
    }
    return {name: each._replace(**changes.get(name, {})) for name, each in MEASURES.items()}
