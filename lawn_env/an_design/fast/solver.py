"""Sorts a batch's problems by size, and runs them across the lanes with the care that they need."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design import common
from lawn_env.an_design.direct import solver as direct
from lawn_env.an_design.fast.descent import Stopping
from lawn_env.an_design.fast.layout import kernel_sizes, work_doubles
from lawn_env.an_design.fast.links import Loudness
from lawn_env.an_design.fast.runs import Batch, design_queue
from lawn_env.compiled.compilation import has_wide_registers
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.threads import Rows
from lawn_env.rates.designs import NOT_RUN, OPTIMAL
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import Channels


class Tier(NamedTuple):
    """How a problem is solved if no receiver hears more than `loudest`."""

    loudest: Loudness
    precision: type[np.floating]
    memory: int  # rounds
    patience: int  # steps
    least_gain: float  # nats
    evaluations: int  # in multiples of the limit of `direct`


# Loud jammers make narrow valleys, where a short memory or an early stop costs rate. Rounding
# errors grow with any loud sender: single precision begins to cost rate at about 1e6.
TIERS = (
    Tier(Loudness(1.5e3, 1e5), np.float32, 4, 3, 1.5e-4, 1),
    Tier(Loudness(1e5, 1e5), np.float32, 16, 5, 5e-5, 2),
    Tier(Loudness(math.inf, math.inf), np.float64, 16, 5, 5e-5, 2),
)
# With two antennas a jammer has little room to steer, and poor local optima are common.
CRAMPED_STARTS, CRAMPED_SUSPICIOUS_GAP = 8, 0.1  # The gap is in bit/s/Hz.


def _lanes(tier: Tier, samples: int) -> int:
    """As many as a register holds, and 8 at least.

    A large belief gets the same number on every processor, since its sums would round otherwise.
    """
    wide = tier.precision is np.float32 and (samples > WIDTH or has_wide_registers())
    return 2 * WIDTH if wide else WIDTH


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
    starts, suspicious_gap = common.MAX_STARTS, common.SUSPICIOUS_GAP
    if scorer.sizes[1] == 2:
        starts, suspicious_gap = CRAMPED_STARTS, CRAMPED_SUSPICIOUS_GAP
    jammers = aps - np.einsum("rm->r", scorer.modes, dtype=np.int64)
    hopeful = (jammers[waiting] > 0) & (upper_bound[waiting] > 0)
    silent, waiting = waiting[~hopeful], waiting[hopeful]
    designs.covariances[silent], designs.status[silent], designs.iterations[silent] = 0, OPTIMAL, 0

    for tier in TIERS:
        if not len(waiting):
            return
        batch = Batch(
            first_frames,
            samples,
            scorer.modes,
            jammers,
            upper_bound,
            tier.loudest,
            # No one AN comes near the mean of many bounds, so a belief's gap is no sign of trouble.
            starts if samples == 1 else 1,
            suspicious_gap,
            Stopping(tier.evaluations * direct.MAX_EVALUATIONS, tier.patience, tier.least_gain),
            np.empty(count),
            np.empty(count, np.int64),
        )
        lanes = _lanes(tier, samples)
        span = min(1 << (samples - 1).bit_length(), lanes)
        own = jammers[waiting]
        shape = int(own.max()), -(-samples // span), span
        room = work_doubles(scorer.sizes, *shape[:2], tier.memory, scorer.eves.groups)
        sizes = kernel_sizes(*scorer.sizes[1:], tier.memory, scorer.eves)
        kind = (tier.precision(0),) * lanes, sizes, shape
        # Lanes work at the size of their largest problem, so like runs with like. The largest go
        # first, which leaves the cheapest rounds for the end, when lanes stand empty.
        ordered = rows.largest_first(waiting, own, room)
        ordered.run(design_queue, *kind, channels, scorer.powers, batch, designs)
        waiting = waiting[designs.status[waiting] == NOT_RUN]
