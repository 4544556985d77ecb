"""The claims of the paper's abstract and numerical results, each as checks on paired draws."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_studies.analysing.intervals import Interval, mean_interval, ratio_interval
from lawn_studies.analysing.played_slots import ROUNDING, Outcome
from lawn_studies.reporting.summary_tables import plus_minus
from lawn_studies.reproduction.plan import (
    ALL_RECEIVE,
    AN_POWER,
    APS,
    BASELINES,
    DEFAULT,
    FIXED_HALF,
    JOINT,
    LOW_COMPLEXITY,
    PROPOSED,
    TUNED,
    UAV_POWER,
    Axis,
    Plan,
)
from lawn_studies.reproduction.verdicts import Check

Draws = NDArray[np.float64]


def _rate(interval: Interval) -> str:
    return plus_minus(interval, "+")


def _share(interval: Interval) -> str:
    if np.isnan(interval.value):
        return "unknown"
    return plus_minus(Interval(*(100 * number for number in interval)), decimals=1) + "%"


def _times(interval: Interval) -> str:
    if np.isnan(interval.value):
        return "unknown"
    spread = "" if np.isnan(interval.high) else f" ± {interval.high - interval.value:.0f}"
    return f"{interval.value:.0f}{spread} times"


class Claim(NamedTuple):
    """A claim in our words, its checks, and how to write a measurement."""

    text: str
    checks: list[Check]
    written: Callable[[Interval], str] = _rate


def uav_rates(outcome: Outcome, scheme: str) -> Draws:
    """Each UAV's secrecy rate at the default point, shape (K, slots)."""
    uavs = range(outcome.record.base["num_uavs"])
    return outcome.slots(DEFAULT, scheme)[[f"secrecy_rate_uav_{uav}" for uav in uavs]].to_numpy().T


def _marked(claim: Claim, mark: str) -> Claim:
    return claim._replace(text=f"{claim.text} ({mark})")


class Claims:
    """Iterates over the claims, measured on one outcome."""

    def __init__(self, plan: Plan, outcome: Outcome) -> None:
        self._plan, self._outcome = plan, outcome
        self._everywhere = range(len(plan.names))

    def __iter__(self) -> Iterator[Claim]:
        at_half = self._turning_on_theta(LOW_COMPLEXITY)
        if TUNED not in self._outcome.record.labels:  # lawn-env 0.1 did not play it
            yield from (_marked(claim, "theta = 0.5") for claim in at_half)
        else:
            for tuned, untuned in zip(self._turning_on_theta(TUNED), at_half, strict=True):
                yield from (_marked(tuned, "theta tuned"), _marked(untuned, "theta = 0.5"))
        for group in (self._order, self._trends, self._gains, self._others):
            yield from group()

    def _turning_on_theta(self, low: str) -> Iterator[Claim]:
        yield from self._shares(low)
        yield Claim(
            "The joint PDD is ahead of the low-complexity scheme and both baselines",
            self._leads([JOINT], [low, *BASELINES], self._everywhere),
        )
        yield Claim(
            f"The low-complexity scheme is ahead of {ALL_RECEIVE}",
            self._leads([low], [ALL_RECEIVE], self._everywhere),
        )
        pairs = itertools.product([JOINT, low], BASELINES)
        yield Claim(
            "The proposed schemes' lead over the baselines widens with UAV power",
            [check for pair in pairs for check in self._steps(UAV_POWER, *pair)],
        )

    def _order(self) -> Iterator[Claim]:
        yield Claim(
            f"The low-complexity scheme is ahead of {FIXED_HALF}",
            self._leads([LOW_COMPLEXITY], [FIXED_HALF], self._everywhere),
        )
        yield Claim(
            "Baseline 2 is behind Baseline 1 at every AN power",
            self._leads([ALL_RECEIVE], [FIXED_HALF], self._plan.along[AN_POWER].values()),
        )

    def _trends(self) -> Iterator[Claim]:
        def steps(axis: Axis, schemes: Iterable[str]) -> list[Check]:
            return [check for scheme in schemes for check in self._steps(axis, scheme)]

        yield Claim("Both proposed schemes gain with AN power", steps(AN_POWER, PROPOSED))
        flat = [c._replace(above=-ROUNDING, below=ROUNDING) for c in steps(AN_POWER, [ALL_RECEIVE])]
        yield Claim("Baseline 1 does not change with AN power", flat)
        yield Claim("Every scheme gains with more APs", steps(APS, PROPOSED + BASELINES))
        yield Claim("Every scheme gains with UAV power", steps(UAV_POWER, PROPOSED + BASELINES))
        yield Claim("With more UAV power, more APs jam", self._added_jammers(), _aps)

    def _shares(self, low: str) -> Iterator[Claim]:
        def shares(of_column: str, points: Iterable[int]) -> list[Check]:
            return self._ratios((low, "secrecy_rate"), (JOINT, of_column), points, 0.9)

        start = "The low-complexity scheme reaches over 90% of the"
        yield Claim(
            f"{start} joint PDD at every UAV power",
            shares("secrecy_rate", self._plan.along[UAV_POWER].values()),
            _share,
        )
        for where, points in (("in the default", [DEFAULT]), ("in every", self._everywhere)):
            yield Claim(f"{start} optimum {where} setting", shares("optimum_rate", points), _share)

    def _gains(self) -> Iterator[Claim]:
        def gains(aps: int, above: float, below: float) -> list[Check]:
            points = [point for value, point in self._plan.along[APS].items() if value == aps]
            leads = self._leads(PROPOSED, [FIXED_HALF], points)
            return [check._replace(above=above, below=below) for check in leads]

        start = "the proposed schemes' gain over Baseline 2 is"
        yield Claim(f"At M = 4, {start} under 2 bit/s/Hz", gains(4, 0.0, 2.0))
        yield Claim(f"At M = 8, {start} nearly 3 bit/s/Hz (read as 2.5 to 3)", gains(8, 2.5, 3.0))

    def _others(self) -> Iterator[Claim]:
        yield Claim("Secrecy is higher against a ZF Eve than against an MMSE Eve", self._zf_gains())
        yield Claim("The joint PDD gives every UAV more than the baselines do", self._uav_gains())
        yield Claim(
            "The low-complexity scheme narrows the gap between the best and the worst UAV",
            self._narrowings(),
        )
        cpu_times = (JOINT, "cpu_time_s"), (LOW_COMPLEXITY, "cpu_time_s")
        yield Claim(
            "The joint PDD needs at least ten times the computation of the low-complexity scheme",
            self._ratios(*cpu_times, self._everywhere, 10.0),
            _times,
        )

    def _draws(self, point: int, scheme: str, column: str | ArrayLike = "secrecy_rate") -> Draws:
        return self._outcome.per_sample(point, scheme, column)

    def _leads(
        self, leaders: Iterable[str], others: Iterable[str], points: Iterable[int]
    ) -> list[Check]:
        return [
            Check(
                f"{leader} over {other}, {self._plan.names[point]}",
                mean_interval(self._draws(point, leader) - self._draws(point, other)),
            )
            for leader, other, point in itertools.product(leaders, others, points)
        ]

    def _steps(self, axis: Axis, scheme: str, over: str | None = None) -> Iterator[Check]:
        """The change from each value of `axis` to the next in a rate, or in a lead `over` one."""
        name = scheme if over is None else f"{scheme} over {over}"
        levels = {
            value: self._draws(point, scheme) - (self._draws(point, over) if over else 0.0)
            for value, point in self._plan.along[axis].items()
        }
        for low, high in itertools.pairwise(levels):
            where = f"{name}, {axis.setting.format(f'{low} to {high}')}"
            yield Check(where, mean_interval(levels[high] - levels[low]))

    def _ratios(
        self, top: tuple[str, str], bottom: tuple[str, str], points: Iterable[int], above: float
    ) -> list[Check]:
        return [
            Check(
                self._plan.names[point],
                ratio_interval(self._draws(point, *top), self._draws(point, *bottom)),
                above,
            )
            for point in points
        ]

    def _added_jammers(self) -> list[Check]:
        along = self._plan.along[UAV_POWER]
        if not along:
            return []
        low, high = min(along), max(along)
        before, after = (
            self._draws(point, JOINT, self._outcome.slots(point, JOINT)["modes"].str.count("J"))
            for point in (along[low], along[high])
        )
        where = f"{JOINT}, {UAV_POWER.setting.format(f'{low} to {high}')}"
        return [Check(where, mean_interval(after - before))]

    def _zf_gains(self) -> list[Check]:
        return [
            Check(
                f"{scheme}, {self._plan.names[point]}",
                mean_interval(
                    self._draws(point, scheme, "secrecy_rate_zf") - self._draws(point, scheme)
                ),
            )
            for scheme, point in itertools.product(PROPOSED, self._everywhere)
        ]

    def _uav_gains(self) -> list[Check]:
        joint = uav_rates(self._outcome, JOINT)
        return [
            Check(f"UAV {uav} over {baseline}", mean_interval(self._draws(DEFAULT, JOINT, gains)))
            for baseline in BASELINES
            for uav, gains in enumerate(joint - uav_rates(self._outcome, baseline))
        ]

    def _narrowings(self) -> list[Check]:
        def gaps(scheme: str) -> Draws:
            return self._draws(DEFAULT, scheme, np.ptp(uav_rates(self._outcome, scheme), axis=0))

        return [
            Check(f"narrower than {baseline}", mean_interval(gaps(baseline) - gaps(LOW_COMPLEXITY)))
            for baseline in BASELINES
            if self._outcome.record.base["num_uavs"] > 1
        ]


def _aps(interval: Interval) -> str:
    return f"{_rate(interval)} APs"
