"""The PDD's V block: one linear system per jammer, with the power limit in closed form.

A Hermitian matrix D is handled as the real matrix Re D + Im D, which keeps inner products.
The operator L(D) = w N D N + sum (C D A + A D C) / 2, with A = alpha alpha^H, does not depend on
the other jammers' updates, so a whole group is factorised at once. Only the solves take turns.
"""

from typing import NamedTuple

from lawn_env.an_design.pdd.projection import congruence
from lawn_env.an_design.pdd.residuals import add_mismatch, find_slope, settle_earlier
from lawn_env.an_design.pdd.state import WEIGHT, Filters, Jammers
from lawn_env.an_design.pdd.tiles import factorise, solve_backward, solve_forward
from lawn_env.an_design.sides import Sides, cancels, has_few_antennas, place
from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.lanes import NARROW, Lanes, make_complex, maximum, narrow, only
from lawn_env.compiled.lockstep import pooled
from lawn_env.compiled.views import Size, View, accumulator, clear, copy, take


class System(NamedTuple):
    """Work space for one group of jammers, in real lanes."""

    own_grams: View  # (S, G, Na, Na): H_j^H H_j, where a side has a Gram matrix
    terms: View  # (S K + 1, 2, Na, Na): each term's C / 4, then its A
    products: View  # (Na, Na, Na, Na)
    operator: View  # (Na, Na, Na, Na), in tiles
    inverses: View  # (Na, Na), like the rest: of the operator's pivots
    unit: View  # the solution for the identity, over its trace
    anchor: View
    step: View


@inlined
def _real_form(z: Lanes) -> Lanes:
    return z.real + z.imag


@inlined
def _real_form_of_product(x: Lanes, y: Lanes) -> Lanes:
    """Of x times the conjugate of y."""
    return x.real * (y.real - y.imag) + x.imag * (y.real + y.imag)


@part
def make_system(scratch: View, sides: Sides, n: Size) -> System:
    (count, uavs, groups, antennas), lanes = sides.gains.shape, narrow(0.0)
    own_grams = take(scratch, lanes, (count, groups, n, n))
    clear(own_grams)
    for s in range(count):
        for j in range(0 if has_few_antennas(sides, s) else sides.jammers.shape[1]):
            (g, lane), gram = place(j), sides.jammers[s, j]
            for a in range(antennas):
                for b in range(antennas):
                    own_grams[s, g, a, b, lane] = _real_form(gram[a, g, b, lane])
    large, small = take(scratch, lanes, (2, n, n, n, n)), take(scratch, lanes, (4, n, n))
    terms = take(scratch, lanes, (count * uavs + 1, 2, n, n))
    return System(own_grams, terms, large[0], large[1], small[0], small[1], small[2], small[3])


@part
def _own_coupling(own: View, gram: View, sides: Sides, s: int, group: int) -> None:
    """H_j^H (B0 + h h^H)^-1 H_j, with no h at a side that cancels. All UAVs share it."""
    for a in range(own.shape[0]):
        summed = accumulator(own[a])
        copy(summed, gram[a])
        for row in range(int(sides.rows.counts[s])):
            vector = sides.rows.jammers[s, row, group]
            weighted = vector[a] * sides.rows.weights[s, row]
            for b in range(own.shape[0]):
                summed[b] += vector[b].real * (weighted.real - weighted.imag)
                summed[b] += vector[b].imag * (weighted.real + weighted.imag)
        copy(own[a], summed)


@part
def _list_terms(
    system: System, jammers: Jammers, filters: Filters, sides: Sides, group: int
) -> None:
    """Write C = H^H W H and A for each pair of a side and a UAV, and last the metric's term."""
    (count, uavs, _, n), own, terms = sides.gains.shape, system.step, system.terms
    alpha, metric = jammers.work[0, 0], jammers.metric[group]
    clear(alpha)
    for s in range(count):
        _own_coupling(own, system.own_grams[s, group], sides, s, group)
        for k in range(uavs):
            q, pair = place(s * uavs + k)
            for lane in range(min(NARROW, filters.alpha.shape[1] - group * NARROW)):
                for a in range(n):
                    alpha[a, lane] = filters.alpha[q, group * NARROW + lane, a, pair]
            term, gains = terms[s * uavs + k], sides.gains[s, k, group]
            scale = 0.25 * filters.scalars[q, WEIGHT, pair]
            share = 0.0 if cancels(sides, s) else scale / sides.t[s, k]
            for b in range(n):
                gain = gains[b] * share
                for a in range(n):
                    term[0, a, b] = _real_form_of_product(gains[a], gain) + own[a, b] * scale
            for b in range(n):
                beam = alpha[b]
                for a in range(n):
                    term[1, a, b] = _real_form_of_product(alpha[a], beam)
    term = terms[count * uavs]
    for a in range(n):
        for b in range(n):
            term[1, a, b] = _real_form(metric[a, b])
            term[0, a, b] = term[1, a, b] * (0.5 * jammers.weight[group])


@part
def _multiply_terms(products: View, terms: View) -> None:
    """products[a, b, c, d] = the sum of C_ab A_cd + A_ab C_cd. The metric's two are equal."""
    n, last = products.shape[0], terms.shape[0] - 1
    for a in range(n):
        for c in range(a + 1):
            for b in range(n):
                summed = accumulator(products[a, b, c])
                for d in range(n):
                    summed[d] = terms[last, 0, a, b] * terms[last, 1, c, d]
                for index in range(last):
                    first, second = terms[index, 0], terms[index, 1]
                    for d in range(n):
                        summed[d] += first[a, b] * second[c, d]
                        summed[d] += second[a, b] * first[c, d]
                copy(products[a, b, c], summed)
                for d in range(n if c < a else 0):
                    products[c, d, a, b] = summed[d]


@part
def _assemble(operator: View, products: View) -> None:
    """Re Tr(D C D' A), written out in the real forms of all four matrices."""
    n = products.shape[0]
    for i in range(n):
        for k in range(i + 1):
            for j in range(n):
                for m in range(n):
                    operator[i, k, j, m] = (
                        products[k, i, m, j]
                        + products[i, k, j, m]
                        + products[i, m, k, j]
                        - products[j, k, m, i]
                    )


@part
def _set_anchor(system: System, jammers: Jammers, group: int) -> None:
    """The slope of the penalty on V - U, which is Z + w N (V - U) N."""
    v, metric, n = jammers.v[group], jammers.metric[group], system.anchor.shape[0]
    slope, columns = jammers.work[0], jammers.work[1]
    for a in range(n):
        for b in range(n):
            slope[a, b] = jammers.dual[group, a, b] + v[a, b] - jammers.u[group, a, b]
            columns[a, b] = metric[b, a]
    congruence(slope, columns, slope, jammers.work[2])
    for a in range(n):
        for b in range(n):
            system.anchor[a, b] = _real_form(slope[a, b]) * jammers.weight[group]


@part
def _set_descent(system: System, filters: Filters, j: int) -> None:
    """Set jammer j's lane of `step` to minus the slope of the Lagrangian in its V."""
    (blocks, n), step = filters.slope.shape, system.step
    for b in range(n):
        summed = accumulator(step[b])
        clear(summed)
        for q in range(blocks):
            slope, alpha = filters.slope[q], filters.alpha[q, j]
            for a in range(n):
                # The real form of slope_b conj(alpha_a) + alpha_b conj(slope_a).
                summed[a] += _real_form_of_product(slope[b], alpha[a])
                summed[a] += _real_form_of_product(alpha[b], slope[a])
        for a in range(n):
            step[b, a] = pooled(summed[a], NARROW) * -0.5 - system.anchor[b, a]


@part
def _solve(system: System, x: View) -> Lanes:
    """Apply the inverse of the operator to x. Returns the trace of the result."""
    solve_forward(system.operator, x)
    for a in range(x.shape[0]):
        for b in range(x.shape[0]):
            x[a, b] *= system.inverses[a, b]
    solve_backward(system.operator, x)
    trace = x[0, 0]
    for a in range(1, x.shape[0]):
        trace += x[a, a]
    return trace


@part
def _take_step(system: System, room: Lanes, lane: int, v: View, change: View) -> None:
    """Turn the descent into `change`, the best step whose trace is at most `room`, and take it."""
    step, unit, here = system.step, system.unit, only(lane)
    excess = maximum(_solve(system, step) - room, 0.0)
    for a in range(v.shape[0]):
        for b in range(a + 1):
            lower, upper = step[a, b] - unit[a, b] * excess, step[b, a] - unit[b, a] * excess
            value = make_complex(lower + upper, lower - upper) * 0.5
            change[a, b], change[b, a] = value, value.conjugate()
            moved = v[a, b] + value * here
            v[a, b], v[b, a] = moved, moved.conjugate()


@part
def update_covariances(
    jammers: Jammers, filters: Filters, sides: Sides, system: System, group: int
) -> None:
    """Minimise over V_m for each jammer of a group in turn."""
    v, weight, change = jammers.v[group], jammers.weight[group], jammers.work[2]
    _, count, n = filters.alpha.shape
    _list_terms(system, jammers, filters, sides, group)
    _multiply_terms(system.products, system.terms)
    _assemble(system.operator, system.products)
    factorise(system.operator, system.inverses, weight)
    _set_anchor(system, jammers, group)
    room = narrow(1.0)
    clear(system.unit)
    for a in range(n):
        system.unit[a, a] = 1.0
        room -= v[a, a].real
    scale = 1.0 / _solve(system, system.unit)
    for a in range(n):
        for b in range(n):
            system.unit[a, b] *= scale
    for j in range(group * NARROW, min(count, (group + 1) * NARROW)):
        settle_earlier(filters, sides, j)
        find_slope(filters, sides, j)
        _set_descent(system, filters, j)
        _take_step(system, room, j - group * NARROW, v, change)
        add_mismatch(filters, j, change)
