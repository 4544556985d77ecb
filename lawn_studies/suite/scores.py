"""Scores, their intervals over episodes and training seeds, and the mean over the tasks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from lawn_studies.analysing.intervals import CONFIDENCE, UNKNOWN, Interval, mean_interval

_RESAMPLES = 2000


class Gains(NamedTuple):
    """Each episode's return per slot over the zero policy's."""

    runs: NDArray[np.float64]  # (training seeds, episodes)
    reference: NDArray[np.float64]  # (episodes,)


def score_interval(gains: Gains) -> Interval:
    """The ratio of the mean gains, by the delta method.

    Episodes and training seeds each add their variance, with Satterthwaite's degrees of freedom.
    There is no interval unless the reference is clearly above the zero policy.
    """
    unit = mean_interval(gains.reference)
    if not unit.value > 0:
        return UNKNOWN
    score = float(gains.runs.mean() / unit.value)
    if not unit.low > 0:
        return Interval(score, np.nan, np.nan)
    residuals = (gains.runs - score * gains.reference) / unit.value
    means = [each for each in (residuals.mean(axis=0), residuals.mean(axis=1)) if len(each) > 1]
    variances = np.array([each.var(ddof=1) / len(each) for each in means])
    if not variances.any():
        return Interval(score, score, score)
    shares = variances / variances.sum()
    freedom = 1 / (shares**2 / [len(each) - 1 for each in means]).sum()
    half_width = float(stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variances.sum()))
    return Interval(score, score - half_width, score + half_width)


def interquartile_mean(tasks: Sequence[Gains]) -> Interval:
    """Of the scores of all runs in all tasks, with each task weighted alike.

    The interval is a percentile bootstrap that resamples runs and episodes within each task.
    """
    if not all(task.reference.mean() > 0 for task in tasks):
        return UNKNOWN
    value = _pooled([task.runs.mean(axis=1)[None] / task.reference.mean() for task in tasks])
    if min(len(task.reference) for task in tasks) < 2:
        return Interval(float(value[0]), np.nan, np.nan)
    rng = np.random.default_rng(0)
    resampled = _pooled([_resampled(task, rng) for task in tasks])
    low, high = np.nanquantile(resampled, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return Interval(float(value[0]), float(low), float(high))


def _resampled(task: Gains, rng: np.random.Generator) -> NDArray[np.float64]:
    runs, episodes = task.runs.shape
    weights = rng.multinomial(episodes, np.full(episodes, 1 / episodes), _RESAMPLES)
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = (weights @ task.runs.T) / (weights @ task.reference)[:, None]
    return np.take_along_axis(scores, rng.integers(runs, size=(_RESAMPLES, runs)), axis=1)


def _pooled(scores: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    """The mean of the middle half by weight. A score that straddles a quartile counts in part."""
    pooled = np.hstack(scores)
    weights = np.hstack([np.full(each.shape[1], 1 / each.shape[1]) for each in scores])
    order = pooled.argsort(axis=1)
    edges = (weights[order].cumsum(axis=1) / len(scores)).clip(0.25, 0.75)
    kept = np.diff(edges, axis=1, prepend=0.25)
    middle = np.where(kept > 0, np.take_along_axis(pooled, order, axis=1), 0)
    return 2 * (kept * middle).sum(axis=1)
