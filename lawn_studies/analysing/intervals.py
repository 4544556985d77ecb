"""95% confidence intervals. The samples must be independent: see samples.py."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """An estimate and its limits. One sample says nothing of the spread: its limits are NaN."""

    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        """The three numbers as `name`, `name_low` and `name_high`."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}


UNKNOWN = Interval(np.nan, np.nan, np.nan)


def mean_interval(samples: ArrayLike) -> Interval:
    """Student's t interval for the mean. For a paired difference, pass the differences."""
    values = np.asarray(samples, dtype=np.float64)
    mean, count = float(values.mean()), len(values)
    if count < 2:
        return Interval(mean, np.nan, np.nan)
    quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    half_width = float(quantile * values.std(ddof=1) / np.sqrt(count))
    return Interval(mean, mean - half_width, mean + half_width)


def ratio_interval(numerators: ArrayLike, denominators: ArrayLike) -> Interval:
    """The ratio of two means of paired, non-negative samples, by the delta method."""
    top, bottom = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    if not bottom.mean() > 0:
        return UNKNOWN
    ratio = float(top.mean() / bottom.mean())
    error = mean_interval((top - ratio * bottom) / bottom.mean())
    half_width = error.high - error.value
    return Interval(ratio, float(np.maximum(ratio - half_width, 0.0)), ratio + half_width)
