"""95% confidence intervals. The samples must be independent: see samples.py."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv, stdtrit

CONFIDENCE = 0.95


class Interval(NamedTuple):
    """An estimate and its limits. One sample says nothing of the spread: its limits are NaN."""

    value: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, float]:
        """The three numbers as `name`, `name_low` and `name_high`."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    def within(self, least: float, most: float) -> "Interval":
        """Without the values that cannot be."""
        return Interval(*np.clip(self, least, most).tolist())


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


def ratio_samples(numerators: ArrayLike, denominators: ArrayLike) -> NDArray[np.float64]:
    """Values whose mean is the ratio of two means, and whose spread is the delta method's."""
    top, bottom = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    if not bottom.mean() > 0:
        return np.nan * top
    ratio = top.mean() / bottom.mean()
    return ratio + (top - ratio * bottom) / bottom.mean()


def ratio_interval(numerators: ArrayLike, denominators: ArrayLike) -> Interval:
    """The ratio of two means of paired, non-negative samples."""
    return mean_interval(ratio_samples(numerators, denominators)).within(0, np.inf)


def proportion_interval(shares: ArrayLike, trials: int) -> Interval:
    """For an event's share of each sample's correlated trials, by Korn and Graubard (1998).

    This is Clopper and Pearson's interval, for as many independent trials as would give the same
    spread. Unlike Student's, it holds for rare events, and has a width when none was seen.
    """
    values = np.asarray(shares, np.float64)
    share, count = float(values.mean()), len(values)
    if count < 2:
        return Interval(share, np.nan, np.nan)
    tail, variance = (1 - CONFIDENCE) / 2, values.var(ddof=1) / count
    independent = min(share * (1 - share) / variance, trials) if variance > 0 else trials
    independent *= (stdtrit(trials - 1, tail) / stdtrit(count - 1, tail)) ** 2
    seen, unseen = independent * share, independent * (1 - share)
    low = betaincinv(seen, unseen + 1, tail) if seen else 0.0
    high = betaincinv(seen + 1, unseen, 1 - tail) if unseen else 1.0
    return Interval(share, float(low), float(high))
