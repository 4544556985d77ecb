"""AN for a belief: snapshots that are all equally likely to be the truth."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design.fast import solver as fast
from lawn_env.belief import check_samples
from lawn_env.compiled.threads import Rows
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Channels


def design_for_beliefs(
    scorer: Scorer, rows: Rows, beliefs: Channels, samples: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Fill in each row's AN for the mean secrecy rate over its belief. It is no worse than none.

    Row r's samples are the frames of `beliefs` from r * samples on. The scorer's own channels are
    never read, and its scores are left as they are. Returns the secrecy rates in each sample,
    (rows, samples, K), and each row's mean bound.
    """
    check_samples(samples)
    picked, designs, count = rows.indices, scorer.designs, len(scorer.modes)
    needed = (picked.max(initial=-1) + 1) * samples
    if len(beliefs.uav_ap) < needed:
        raise ValueError(f"beliefs must hold {needed} frames, got {len(beliefs.uav_ap)}")
    each = Scorer(beliefs, scorer.powers, len(picked) * samples)
    each.modes[:] = np.repeat(scorer.modes[picked], samples, axis=0)
    frames = (picked[:, None] * samples + np.arange(samples)).ravel()
    every_sample = Rows(range(len(frames)), each.sizes, rows.threads)

    def secrecy_rates() -> NDArray[np.float64]:
        each.score(every_sample, frames)
        rates = np.maximum(each.scores.legitimate - each.scores.eve, 0.0)
        return rates.reshape(len(picked), samples, rates.shape[1])

    silent, upper_bound = secrecy_rates(), np.zeros(count)
    upper_bound[picked] = each.scores.upper_bound.reshape(-1, samples).mean(axis=1)
    fast.design_rows(scorer, rows, beliefs, np.arange(count) * samples, int(samples), upper_bound)
    each.designs.covariances[:] = np.repeat(designs.covariances[picked], samples, axis=0)
    rates = secrecy_rates()
    harmful = ~(rates.min(axis=2).sum(axis=1) >= silent.min(axis=2).sum(axis=1))
    designs.covariances[picked[harmful]], rates[harmful] = 0, silent[harmful]
    return rates, upper_bound[picked]
