"""How a mismatch between V and the feasible point F shows in the residuals r = B(V) q - h.

Each lane holds a pair of a side and a UAV, so all pairs hear of one jammer's step at once. With
x_m = a (V_m - F_m) alpha_m, jammer j feels the pull sum_m H_j^H B0^-1 H_m x_m. That matrix is never
formed: it is the side's Gram matrix plus the products of a few weighted rows.
"""

from lawn_env.an_design.pdd.state import T0, WEIGHT, Filters
from lawn_env.an_design.sides import APS, Sides, add_scaled, has_few_antennas, place
from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.lanes import maximum
from lawn_env.compiled.views import View, accumulator, clear, copy


@inlined
def _sides_of(filters: Filters, q: int) -> range:
    return range(int(filters.spans[q, 0]), int(filters.spans[q, 1]))


@part
def take_in_gains(filters: Filters, sides: Sides) -> None:
    """Give each pair's lane the t0 and the gains that `listen` has found."""
    (count, uavs), (_, jammers, antennas) = sides.t.shape, filters.gains0.shape
    for s in range(count):
        for k in range(uavs):
            q, own = place(s * uavs + k)
            filters.scalars[q, T0, own] = sides.t[s, k]
            for j in range(jammers):
                group, lane = place(j)
                for a in range(antennas):
                    filters.gains0[q, j, a, own] = sides.gains[s, k, group, a, lane]


@part
def take_in_rows(filters: Filters, sides: Sides) -> None:
    """Give each pair's lane its side's rows. If they count the UAVs, row 0 takes its own out."""
    (blocks, jammers, antennas), given = filters.gains0.shape, sides.rows
    for q in range(blocks):
        weights, members, own_sides = (
            filters.row_weights[q],
            filters.members[q],
            _sides_of(filters, q),
        )
        count = 0
        for s in own_sides:
            count = max(count, int(given.counts[s]))
        counts_uavs = maximum(members[APS], 0.0 if sides.eves_cancel else 1.0)
        filters.spans[q, 2], weights[0] = count + 1, counts_uavs / filters.scalars[q, T0]
        for row in range(count):
            weights[row + 1] = 0.0
        for j in range(jammers):
            for a in range(antennas):
                filters.rows[q, j, 0, a] = filters.gains0[q, j, a].conjugate()
        filled = 0
        for s in own_sides:
            own, member = int(given.counts[s]), members[s]
            for row in range(own):
                weights[row + 1] += member * given.weights[s, row]
            for j in range(jammers):
                (group, lane), rows = place(j), filters.rows[q, j]
                for row in range(min(filled, own)):
                    for a in range(antennas):
                        rows[row + 1, a] += member * given.jammers[s, row, group, a, lane]
                for row in range(filled, own):
                    for a in range(antennas):
                        rows[row + 1, a] = member * given.jammers[s, row, group, a, lane]
            filled = max(filled, own)


@part
def add_mismatch(filters: Filters, j: int, change: View) -> None:
    """Note that V_j - F_j has grown by the jammer's lane of `change` (Na, Na)."""
    (blocks, _, antennas), lane = filters.alpha.shape, place(j)[1]
    for q in range(blocks):
        moved = accumulator(filters.slope[q])
        clear(moved)
        for b in range(antennas):
            beam = filters.alpha[q, j, b] * filters.scalars[q, WEIGHT]
            for a in range(antennas):
                moved[a] += beam * change[a, b, lane]
        for row in range(int(filters.spans[q, 2])):
            heard = filters.heard[q, row]
            for a in range(antennas):
                heard += filters.rows[q, j, row, a] * moved[a]
            filters.heard[q, row] = heard
        for a in range(antennas):
            filters.mismatch[q, j, a] += moved[a]


@part
def _add_gram(pull: View, filters: Filters, sides: Sides, j: int, first: int, last: int) -> None:
    """Add to `pull` (Q, Na) what the Gram matrices bring from jammers first to last - 1."""
    blocks, antennas = pull.shape
    for q in range(blocks):
        for s in _sides_of(filters, q):
            if first == last or has_few_antennas(sides, s):
                continue
            summed, gram = accumulator(filters.work[0]), sides.jammers[s, j]
            clear(summed)
            for m in range(first, last):
                group, lane = place(m)
                for a in range(antennas):
                    for b in range(antennas):
                        summed[b] += filters.mismatch[q, m, a] * gram[b, group, a, lane]
            add_scaled(pull[q], summed, filters.members[q, s])


@part
def settle_earlier(filters: Filters, sides: Sides, j: int) -> None:
    """Add to `pull` the Gram part of the jammers before j, which have had their turn."""
    _add_gram(filters.pull[j], filters, sides, j, 0, j)


@part
def find_slope(filters: Filters, sides: Sides, j: int) -> None:
    """Set `slope` to H_j^H (z + W r) as it stands, after `settle_earlier`."""
    blocks, jammers, antennas = filters.alpha.shape
    for q in range(blocks):
        summed = accumulator(filters.slope[q])
        copy(summed, filters.pull[j, q])
        for row in range(int(filters.spans[q, 2])):
            heard = filters.heard[q, row] * filters.row_weights[q, row]
            for a in range(antennas):
                summed[a] += filters.rows[q, j, row, a].conjugate() * heard
        copy(filters.slope[q], summed)
    _add_gram(filters.slope, filters, sides, j, j, jammers)
