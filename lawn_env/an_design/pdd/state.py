"""The variables of the closed-form AN PDD. docs/an-design.md has the symbols.

The paper's vectors q_k and duals z_k live among the receiving antennas, but a sweep only ever
needs their products with the channels, so those are what is kept.
"""

from functools import cache
from typing import NamedTuple

from lawn_env.an_design.sides import APS, Sides, place
from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import NARROW, narrow
from lawn_env.compiled.views import Size, View, clear, take


class Filters(NamedTuple):
    """The auxiliary variables and duals. All but `spans` are lanes.

    Side s and UAV k are the pair s K + k, and pairs fill the lanes of Q blocks.
    """

    members: View  # (Q, S): 1 in the lanes of that side
    spans: View  # (Q, 3): a block's first side, the one after its last, and its number of rows
    scalars: View  # (Q, 9), indexed by the names below
    gains0: View  # (Q, T, Na): H^H q0, at the feasible point F
    alpha: View  # (Q, T, Na): H^H q
    z: View  # (Q, T, Na): H^H z
    # The rest is how `residuals` follows r through a sweep.
    mismatch: View  # (Q, T, Na): x = a (V - F) alpha
    rows: View  # (Q, T, R, Na)
    row_weights: View  # (Q, R)
    heard: View  # (Q, R): each row times x
    pull: View  # (T, Q, Na): the part of H^H (z + W r) that no later step changes
    slope: View  # (Q, Na): all of it, for one jammer
    work: View  # (1, Na)


# e; the receiver's exact t at F; t; y; Re h^H q; Re h^H z; z^H B0 z; kappa; the weight a.
SIGN, T0, T, Y, SIGNAL, Z_SIGNAL, Z_ENERGY, KAPPA, WEIGHT = range(9)


class Jammers(NamedTuple):
    """The AN variables, each (G, Na, Na) lanes unless noted."""

    v: View
    u: View
    u_last: View
    dual: View  # N^-1 Z N^-1 / w
    feasible: View  # F
    factors: View  # of U after a projection, and of F once a sweep has begun
    metric: View  # N
    basis: View  # the warm start of the projections
    change: View  # work space
    weight: View  # (G,) real lanes: w
    work: View  # (3, Na, Na)


@cache
def pairs_doubles(sizes: tuple[int, int, int, int], listeners: int) -> int:
    """More scratch than the PDD takes for its pairs of a side and a UAV."""
    aps, antennas, uavs, _ = sizes
    sides, rows = 1 + listeners, aps * max(antennas, 2) + uavs + 1
    each = (aps + NARROW) * antennas * (2 * rows + antennas + 12) + 8 * antennas**2 + sides + 16
    return (sides * uavs + NARROW) * each


@part
def make_filters(scratch: View, sides: Sides, antennas: Size) -> Filters:
    (count, uavs), jammers, lanes = sides.t.shape, sides.jammers.shape[1], narrow(0j)
    blocks, rows = place(count * uavs - 1)[0] + 1, sides.rows.weights.shape[1] + 1
    members, spans = take(scratch, lanes.real, (blocks, count)), take(scratch, 0.0, (blocks, 3))
    scalars = take(scratch, lanes.real, (blocks, WEIGHT + 1))
    vectors = take(scratch, lanes, (4, blocks, jammers, antennas))
    clear(members)
    clear(vectors)
    for q in range(blocks):
        spans[q, 0] = q * NARROW // uavs
        scalars[q, SIGN], scalars[q, T0] = 0.0, 1.0  # With these, spare lanes stay at rest.
    for pair in range(count * uavs):
        (q, lane), s = place(pair), pair // uavs
        members[q, s, lane], spans[q, 1] = 1.0, s + 1
        scalars[q, SIGN, lane] = 1.0 if s == APS else -1.0
    return Filters(
        members,
        spans,
        scalars,
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        take(scratch, lanes, (blocks, jammers, rows, antennas)),
        take(scratch, lanes.real, (blocks, rows)),
        take(scratch, lanes, (blocks, rows)),
        take(scratch, lanes, (jammers, blocks, antennas)),
        take(scratch, lanes, (blocks, antennas)),
        take(scratch, lanes, (1, antennas)),
    )


@part
def make_jammers(scratch: View, groups: int, antennas: Size) -> Jammers:
    lanes = narrow(0j)
    square = take(scratch, lanes, (9, groups, antennas, antennas))
    return Jammers(
        square[0],
        square[1],
        square[2],
        square[3],
        square[4],
        square[5],
        square[6],
        square[7],
        square[8],
        take(scratch, narrow(0.0), (groups,)),
        take(scratch, lanes, (3, antennas, antennas)),
    )
