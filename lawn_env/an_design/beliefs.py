"""AN for a belief: snapshots that are all equally likely to be the truth."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design.fast import solver as fast
from lawn_env.belief import check_samples
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.rates.scorer import Scorer


def design_for_beliefs(
    scorer: Scorer, rows: Rows, beliefs: Frames
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Fill in each row's AN for the mean secrecy rate over its belief. It is no worse than none.

    The scorer's scores are left as they are. Returns the secrecy rates in each sample,
    (rows, samples, K), and each row's mean bound.
    """
    check_samples(samples := int(beliefs.samples or 0))
    picked, designs, count = rows.indices, scorer.designs, len(scorer.modes)
    numbers = (beliefs.numbers[picked, None] + np.arange(samples)).ravel()
    if (held := len(beliefs.channels.uav_ap)) <= numbers.max(initial=-1):
        raise ValueError(f"beliefs must hold {numbers.max() + 1} frames, got {held}")
    frames = Frames(beliefs.channels, beliefs.powers, numbers, eves=beliefs.eves)
    each = Scorer(frames)
    each.modes[:] = np.repeat(scorer.modes[picked], samples, axis=0)
    every_sample = Rows(range(len(numbers)), each.sizes, rows.threads)

    def secrecy_rates() -> NDArray[np.float64]:
        each.score(every_sample, frames)
        return each.secrecy_rates().reshape(len(picked), samples, each.sizes[2])

    silent, upper_bound = secrecy_rates(), np.zeros(count)
    upper_bound[picked] = each.scores.upper_bound.reshape(-1, samples).mean(axis=1)
    fast.design_rows(scorer, rows, beliefs.channels, beliefs.numbers, samples, upper_bound)
    each.designs.covariances[:] = np.repeat(designs.covariances[picked], samples, axis=0)
    rates = secrecy_rates()
    harmful = ~(rates.min(axis=2).sum(axis=1) >= silent.min(axis=2).sum(axis=1))
    designs.covariances[picked[harmful]], rates[harmful] = 0, silent[harmful]
    return rates, upper_bound[picked]
