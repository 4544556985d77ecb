"""How measurements decide a claim."""

import math
from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from lawn_studies.analysing.intervals import Interval


class Verdict(StrEnum):
    HOLDS = "holds"
    INCONCLUSIVE = "inconclusive"
    FAILS_IN_PLACES = "fails in places"
    FAILS = "fails"
    NOT_TESTED = "not tested"


class Check(NamedTuple):
    """A measurement that, if the claim is true, lies strictly between two limits."""

    where: str
    measured: Interval
    above: float = 0.0
    below: float = math.inf

    @property
    def verdict(self) -> Verdict:
        """Decided only when the whole interval is on one side."""
        _, low, high = self.measured
        if self.above < low and high < self.below:
            return Verdict.HOLDS
        return Verdict.FAILS if high <= self.above or low >= self.below else Verdict.INCONCLUSIVE

    @property
    def margin(self) -> float:
        """How far the estimate is inside the limits; negative outside them."""
        value = self.measured.value
        return -math.inf if math.isnan(value) else min(value - self.above, self.below - value)


def verdict_of(checks: Sequence[Check]) -> Verdict:
    """A claim holds only if every one of its checks does."""
    verdicts = {check.verdict for check in checks}
    if len(verdicts) <= 1:
        return verdicts.pop() if verdicts else Verdict.NOT_TESTED
    return Verdict.FAILS_IN_PLACES if Verdict.FAILS in verdicts else Verdict.INCONCLUSIVE
