"""Sorts a batch's problems by size, and runs them across the lanes in the precision they need."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design import common
from lawn_env.an_design.direct import solver as direct
from lawn_env.an_design.fast.layout import kernel_sizes, work_space
from lawn_env.an_design.fast.runs import Batch, design_queue
from lawn_env.compiled.lanes import SINGLE_VECTOR, VECTOR
from lawn_env.compiled.threads import Rows
from lawn_env.rates.designs import NOT_RUN, OPTIMAL
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Channels

# Rounding errors in a rate grow with the power that a receiver hears, here over its noise.
LOUDEST_IN_SINGLE = 1e4
BELIEF_STARTS = 1


def design_rows(
    scorer: Scorer,
    rows: Rows,
    channels: Channels,
    first_frames: NDArray[np.int64],
    samples: int,
    upper_bound: NDArray[np.float64],
) -> None:
    """Design each row's AN for the `samples` frames of `channels` from its first frame on."""
    designs, waiting, (count, aps) = scorer.designs, rows.indices, scorer.modes.shape
    jammers = np.empty(count, np.int64)
    jammers[waiting] = own = aps - scorer.modes[waiting].sum(axis=1)
    hopeful = (own > 0) & (upper_bound[waiting] > 0)
    silent = waiting[~hopeful]
    designs.covariances[silent], designs.status[silent], designs.iterations[silent] = 0, OPTIMAL, 0
    # Lanes work at the size of their largest problem, so like runs with like. The largest go first,
    # which leaves the cheapest rounds for the end, when lanes stand empty.
    waiting = waiting[hopeful][np.argsort(-own[hopeful], kind="stable")]

    for precision, lanes, loudest in (
        (np.float32(0), SINGLE_VECTOR.count, LOUDEST_IN_SINGLE),
        (np.float64(0), VECTOR.count, math.inf),
    ):
        if not len(waiting):
            return
        batch = Batch(
            first_frames,
            samples,
            scorer.modes,
            jammers,
            upper_bound,
            loudest,
            common.MAX_STARTS if samples == 1 else BELIEF_STARTS,
            direct.MAX_EVALUATIONS,
            np.empty(count),
            np.empty(count, np.int64),
        )
        span = min(1 << (samples - 1).bit_length(), lanes)
        shape = int(jammers[waiting[0]]), -(-samples // span), span
        rows.run(_work, np.concatenate(([0], waiting)), precision, shape, scorer, channels, batch)
        waiting = waiting[designs.status[waiting] == NOT_RUN]


def _work(
    _unsorted: Any,
    _scratch: Any,
    queue: NDArray[np.int64],
    precision: np.floating,
    shape: tuple[int, int, int],
    scorer: Scorer,
    channels: Channels,
    batch: Batch,
) -> None:
    """One thread's part. It needs the rows in our order, and more room than other kernels."""
    space, sizes = work_space(scorer.sizes, *shape[:2]), kernel_sizes(*scorer.sizes[1:])
    design_queue(
        queue, space, precision, sizes, shape, channels, scorer.powers, batch, scorer.designs
    )
