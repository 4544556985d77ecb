"""AN for a belief: snapshots that are all equally likely to be the truth."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design.fast import solver as fast
from lawn_env.belief import check_samples
from lawn_env.compiled.threads import Rows
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Channels


def score_on_beliefs(
    scorer: Scorer, picked: NDArray[np.int64], beliefs: Channels, samples: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The secrecy rates (rows, samples, K) of the picked rows' AN, and their mean bounds."""
    each = Scorer(beliefs, scorer.powers, len(picked) * samples)
    owners = np.repeat(picked, samples)
    each.modes[:], each.designs.covariances[:] = (
        scorer.modes[owners],
        scorer.designs.covariances[owners],
    )
    frames = (picked[:, None] * samples + np.arange(samples)).ravel()
    each.score(Rows(range(len(frames)), each.sizes), frames)
    rates = np.maximum(each.scores.legitimate - each.scores.eve, 0.0)
    bounds = each.scores.upper_bound.reshape(-1, samples).mean(axis=1)
    return rates.reshape(-1, samples, rates.shape[1]), bounds


def design_for_beliefs(scorer: Scorer, rows: Rows, beliefs: Channels, samples: int) -> None:
    """Fill in each row's AN for the mean secrecy rate over its belief. It is no worse than none.

    Row r's samples are the frames of `beliefs` from r * samples on. The scorer's own channels are
    never read, and its scores are left as they are.
    """
    check_samples(samples)
    picked, designs, count = rows.indices, scorer.designs, len(scorer.modes)
    needed = (picked.max(initial=-1) + 1) * samples
    if len(beliefs.uav_ap) < needed:
        raise ValueError(f"beliefs must hold {needed} frames, got {len(beliefs.uav_ap)}")
    designs.covariances[picked] = 0
    upper_bound = np.zeros(count)
    silent, upper_bound[picked] = score_on_beliefs(scorer, picked, beliefs, samples)
    fast.design_rows(scorer, rows, beliefs, np.arange(count) * samples, int(samples), upper_bound)
    jammed, _ = score_on_beliefs(scorer, picked, beliefs, samples)
    helps = jammed.min(axis=2).mean(axis=1) >= silent.min(axis=2).mean(axis=1)
    designs.covariances[picked[~helps]] = 0
