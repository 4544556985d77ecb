"""The variables of the closed-form AN PDD. docs/an-design.md has the symbols.

The paper's vectors q_k and duals z_k live among the receiving antennas, but a sweep only ever
needs their products with the channels, so those are what is kept.
"""

from typing import NamedTuple

from lawn_env.an_design.gram import Listening
from lawn_env.compiled.compilation import kernel
from lawn_env.compiled.lanes import spread
from lawn_env.compiled.views import Size, View, take


class Filters(NamedTuple):
    """One side's auxiliary variables and duals, for each UAV."""

    t0: View  # (K,): the receiver's exact t, at the feasible point F
    gains0: View  # (K, G, Na) lanes: H^H q0, at F
    coupling: View  # (T, Na, G, Na) lanes: H_j^H (B0 + h h^H)^-1 H_m, the same for every UAV
    alpha: View  # (K, G, Na) lanes: H^H q
    z: View  # (K, G, Na) lanes: H^H z
    pull: View  # (K, G, Na) lanes: H^H (z + W r), which becomes the next z
    scalars: View  # (7, K), indexed by the names below


# t; y; Re h^H q; Re h^H z; z^H B0 z; kappa; the weight a.
T, Y, SIGNAL, Z_SIGNAL, Z_ENERGY, KAPPA, WEIGHT = range(7)


class Jammers(NamedTuple):
    """The AN variables, each (G, Na, Na) lanes unless noted."""

    v: View
    u: View
    u_last: View
    dual: View  # N^-1 Z N^-1 / w
    feasible: View  # F
    factors: View  # of U after a projection, and of F once a sweep has begun
    metric: View  # N
    weight: View  # (G,) real lanes: w
    bases: View  # (2, G, Na, Na): warm starts for the two projections of a sweep
    work: View  # (3, Na, Na)


@kernel
def make_filters(scratch: View, receiver: Listening, antennas: Size) -> Filters:
    uavs, groups, _ = receiver.gains.shape
    jammers, lanes = receiver.gram.jammers.shape[0], spread(0j)
    vectors = take(scratch, lanes, (3, uavs, groups, antennas))
    return Filters(
        receiver.t,
        receiver.gains,
        take(scratch, lanes, (jammers, antennas, groups, antennas)),
        vectors[0],
        vectors[1],
        vectors[2],
        take(scratch, 0.0, (WEIGHT + 1, uavs)),
    )


@kernel
def make_jammers(scratch: View, groups: int, antennas: Size) -> Jammers:
    lanes = spread(0j)
    square = take(scratch, lanes, (7, groups, antennas, antennas))
    return Jammers(
        square[0],
        square[1],
        square[2],
        square[3],
        square[4],
        square[5],
        square[6],
        take(scratch, spread(0.0), (groups,)),
        take(scratch, lanes, (2, groups, antennas, antennas)),
        take(scratch, lanes, (3, antennas, antennas)),
    )
