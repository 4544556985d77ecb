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

# The paper's (Na, K, Ne) get kernels with those loops unrolled; all others share one version.
_UNROLLED = 4, 2, 4


class Sizes(NamedTuple):
    antennas: Size
    uavs: Size
    eve: Size
    rank: Size
    point: Size  # entries for each jammer
    memory: int  # of L-BFGS, in rounds


def kernel_sizes(antennas: int, uavs: int, eve: int, memory: int) -> Sizes:
    rank = min(antennas, uavs)
    sizes = antennas, uavs, eve, rank, rank * antennas + 1
    return Sizes._make([*(map(fixed, sizes) if sizes[:3] == _UNROLLED else sizes), memory])


def work_doubles(sizes: tuple[int, int, int, int], jammers: int, groups: int, memory: int) -> int:
    """Room for networks of (M, Na, K, Ne) with at most so many jammers."""
    aps, antennas, uavs, eve = sizes
    rank, columns = min(antennas, uavs), (jammers + 1) * antennas + uavs
    point, sources = rank * antennas + 1, jammers * rank + uavs
    each_group = columns * (columns // 2 + 1 + 3 * uavs + eve) + uavs * (eve + 3) + 2
    descent = jammers * ((2 * memory + 7) * point + antennas**2 + 3) + 4 * (point + antennas)
    listening = sources * (sources + uavs) + 3 * (eve + uavs + antennas) ** 2
    loading = (aps * antennas + columns) * (columns // WIDTH + 1)
    return 2 * WIDTH * (groups * each_group + descent + listening + loading + 2 * memory + 200)


@part
def cut_up(
    space: View, lanes: Lanes, sizes: Sizes, jammers: int, groups: int, span: int
) -> tuple[LaneChannels, Reception, Margins, Curvature, Points, View]:
    """Everything that lasts from round to round, set to zero. The last is the runs' state."""
    antennas, uavs, eve, rank, point, memory = sizes
    real, space[0] = lanes.real, 0.0
    links = LaneChannels(
        take(space, lanes, (groups, pair(jammers, 0), antennas, antennas)),
        take(space, lanes, (groups, jammers, uavs, antennas)),
        take(space, lanes, (groups, uavs, uavs)),
        take(space, lanes, (groups, jammers, eve, antennas)),
        take(space, lanes, (groups, uavs, eve)),
    )
    heard = Reception(
        span,
        take(space, real, (jammers,)),
        take(space, lanes, (jammers, rank, antennas)),
        take(space, real, (jammers,)),
        take(space, lanes, (groups, jammers, uavs, antennas)),
        take(space, lanes, (groups, jammers, uavs, antennas)),
        take(space, lanes, (eve, eve)),
    )
    each_uav, each_sample = take(space, real, (3, groups, uavs)), take(space, real, (2, groups))
    margins = Margins(span, each_sample[0], each_uav[0], each_uav[1], each_uav[2], each_sample[1])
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
