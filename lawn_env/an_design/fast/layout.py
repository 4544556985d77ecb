"""The work space of the lanes: how large it is, and how it is cut up."""

from typing import NamedTuple

import numpy as np

from lawn_env.an_design.fast.descent import STATE_ROWS
from lawn_env.an_design.fast.directions import Curvature, Points
from lawn_env.an_design.fast.links import LaneChannels, pair
from lawn_env.an_design.fast.objective import Margins, Reception
from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import WIDTH, Lanes
from lawn_env.compiled.views import Size, View, fixed, take
from lawn_env.snapshot import ONE_EVE, Eves

# The paper's (Na, K, n, L) get kernels with those loops unrolled; all others share one version.
_UNROLLED = 4, 2, 4, 1


class Sizes(NamedTuple):
    antennas: Size
    uavs: Size
    eve: Size  # antennas of one listener
    listeners: Size
    pairs: Size
    rank: Size
    point: Size  # entries for each jammer
    memory: int  # of L-BFGS, in rounds
    cancels: bool


def _rank(antennas: int, pairs: int) -> int:
    """Each pair makes one direction worth jamming, so an optimum needs no more columns."""
    return min(antennas, pairs)


def kernel_sizes(antennas: int, uavs: int, eve: int, memory: int, eves: Eves = ONE_EVE) -> Sizes:
    rank = _rank(antennas, pairs := eves.groups * uavs)
    sizes = antennas, uavs, eve // eves.groups, eves.groups, pairs, rank, rank * antennas + 1
    unrolled = map(fixed, sizes) if sizes[:4] == _UNROLLED else sizes
    return Sizes._make([*unrolled, memory, eves.cancels])


def work_doubles(
    sizes: tuple[int, int, int, int], jammers: int, groups: int, memory: int, listeners: int = 1
) -> int:
    """Room for networks of (M, Na, K, Ne) with at most so many jammers."""
    aps, antennas, uavs, eve = sizes
    rank, columns = _rank(antennas, listeners * uavs), (jammers + 1) * antennas + uavs
    point, sources = rank * antennas + 1, jammers * rank + uavs
    each_group = columns * (columns // 2 + 1 + (2 + listeners) * uavs + eve)
    each_group += uavs * (eve + 3 * listeners + 1) + 2
    descent = jammers * ((2 * memory + 7) * point + antennas**2 + 3) + 4 * (point + antennas)
    listening = sources * (sources + uavs) + 3 * (eve // listeners + uavs + antennas) ** 2
    loading = (aps * antennas + columns) * (columns // WIDTH + 1)
    return 2 * WIDTH * (groups * each_group + descent + listening + loading + 2 * memory + 200)


@part
def cut_up(
    space: View, lanes: Lanes, sizes: Sizes, jammers: int, groups: int, span: int
) -> tuple[LaneChannels, Reception, Margins, Curvature, Points, View]:
    """Everything that lasts from round to round, set to zero. The last is the runs' state."""
    antennas, uavs, eve, listeners, pairs, rank, point, memory, cancels = sizes
    real, space[0] = lanes.real, 0.0
    links = LaneChannels(
        take(space, lanes, (groups, pair(jammers, 0), antennas, antennas)),
        take(space, lanes, (groups, jammers, uavs, antennas)),
        take(space, lanes, (groups, uavs, uavs)),
        take(space, lanes, (groups, listeners, jammers, eve, antennas)),
        take(space, lanes, (groups, listeners, uavs, eve)),
        cancels,
    )
    heard = Reception(
        span,
        take(space, real, (jammers,)),
        take(space, lanes, (jammers, rank, antennas)),
        take(space, real, (jammers,)),
        take(space, lanes, (groups, jammers, uavs, antennas)),
        take(space, lanes, (groups, listeners, jammers, uavs, antennas)),
        take(space, lanes, (eve, eve)),
        take(space, real, (uavs,)),
    )
    per_pair, per_sample = take(space, real, (3, groups, pairs)), take(space, real, (2, groups))
    margins = Margins(span, per_sample[0], per_pair[0], per_pair[1], per_pair[2], per_sample[1])
    curvature = Curvature(
        take(space, lanes, (jammers, antennas, antennas)),
        take(space, real, (jammers,)),
        take(space, lanes, (memory, jammers, point)),
        take(space, lanes, (memory, jammers, point)),
        take(space, real, (memory,)),
        take(space, real, (memory,)),
    )
    six = take(space, lanes, (6, jammers, point))
    points = Points(six[0], six[1], six[2], six[3], six[4], six[5])
    state = take(space, real, (STATE_ROWS,))
    for i in range(1, int(space[0])):
        space[np.uintp(i)] = 0.0
    return links, heard, margins, curvature, points, state
