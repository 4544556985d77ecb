"""The PDD's V block: one linear system per jammer, with the power limit in closed form.

A Hermitian matrix D is handled as the real matrix Re D + Im D, which keeps inner products.
The operator L(D) = w N D N + sum (C D A + A D C) / 2, with A = alpha alpha^H, does not depend on
the other jammers' updates, so a whole group is factorised at once. Only the solves take turns.
"""

from typing import NamedTuple

from lawn_env.an_design.pdd.filters import add_mismatch
from lawn_env.an_design.pdd.projection import congruence
from lawn_env.an_design.pdd.state import WEIGHT, Filters, Jammers
from lawn_env.compiled.compilation import inlined, kernel
from lawn_env.compiled.lanes import WIDTH, Lanes, make_complex, maximum, only, spread
from lawn_env.compiled.linalg import cholesky, dot, solve_lower, solve_upper
from lawn_env.compiled.views import Size, View, clear, take


class System(NamedTuple):
    """Work space for one group of jammers, in real lanes; S is Na squared."""

    terms: View  # (2, 2 K + 1, S): each term's C, then its A
    products: View  # (S, S)
    operator: View  # (S, S)
    identity: View  # (S,)
    step: View  # (S,)


@kernel
def make_system(scratch: View, uavs: int, squared: Size) -> System:
    lanes = spread(0.0)
    return System(
        take(scratch, lanes, (2, 2 * uavs + 1, squared)),
        take(scratch, lanes, (squared, squared)),
        take(scratch, lanes, (squared, squared)),
        take(scratch, lanes, (squared,)),
        take(scratch, lanes, (squared,)),
    )


@inlined
def _real_form(z: Lanes) -> Lanes:
    return z.real + z.imag


@kernel
def _list_terms(terms: View, first: int, side: Filters, group: int, own: View) -> None:
    """Write C = H^H W H and A for each UAV of one side."""
    jammers, antennas, _, _ = side.coupling.shape
    clear(own)
    for lane in range(min(WIDTH, jammers - group * WIDTH)):
        for a in range(antennas):
            for b in range(antennas):
                own[a, b, lane] = side.coupling[group * WIDTH + lane, a, group, b, lane]
    for k in range(side.t0.shape[0]):
        gains, alpha, share = side.gains0[k, group], side.alpha[k, group], 1.0 / side.t0[k]
        for a in range(antennas):
            for b in range(antennas):
                c = _real_form(own[a, b]) + _real_form(gains[a] * gains[b].conjugate()) * share
                terms[0, first + k, a * antennas + b] = c * side.scalars[WEIGHT, k]
                terms[1, first + k, a * antennas + b] = _real_form(alpha[a] * alpha[b].conjugate())


@kernel
def _factorise(system: System, metric: View, weight: Lanes) -> None:
    """Assemble L from the listed terms and the metric's own, and factorise it."""
    terms, products, n = system.terms, system.products, metric.shape[0]
    last = terms.shape[1] - 1
    for a in range(n):
        for b in range(n):
            terms[0, last, a * n + b] = _real_form(metric[a, b]) * weight
            terms[1, last, a * n + b] = _real_form(metric[a, b])
    for p in range(n * n):
        for q in range(p + 1):
            value = spread(0.0)
            for term in range(last + 1):
                value += (
                    terms[0, term, p] * terms[1, term, q] + terms[1, term, p] * terms[0, term, q]
                )
            products[p, q] = products[q, p] = value * 0.25
    # Re Tr(D C D' A), written out in the real forms of all four matrices.
    for i in range(n):
        for j in range(n):
            for k in range(i + 1):
                for m in range(n):
                    system.operator[i * n + j, k * n + m] = (
                        products[k * n + i, m * n + j]
                        + products[i * n + k, j * n + m]
                        + products[i * n + m, k * n + j]
                        - products[j * n + k, m * n + i]
                    )
            system.identity[i * n + j] = 1.0 if i == j else 0.0
    cholesky(system.operator, weight)
    solve_lower(system.operator, system.identity)


@kernel
def _solve(
    system: System,
    sides: tuple[Filters, Filters],
    group: int,
    anchor: View,
    room: Lanes,
    change: View,
) -> None:
    """Set `change` to the best step in V whose trace is at most `room`."""
    step, n = system.step, change.shape[0]
    for a in range(n):
        for b in range(n):
            value = anchor[a, b]
            for k in range(sides[0].t0.shape[0]):
                value += sides[0].pull[k, group, a] * sides[0].alpha[k, group, b].conjugate()
                value += sides[1].pull[k, group, a] * sides[1].alpha[k, group, b].conjugate()
            change[a, b] = value
    for a in range(n):
        for b in range(n):
            step[a * n + b] = _real_form(change[a, b] + change[b, a].conjugate()) * -0.5
    solve_lower(system.operator, step)
    identity = system.identity
    multiplier = maximum((dot(identity, step) - room) / dot(identity, identity), 0.0)
    for p in range(n * n):
        step[p] -= identity[p] * multiplier
    solve_upper(system.operator, step)
    for a in range(n):
        for b in range(n):
            here, mirrored = step[a * n + b], step[b * n + a]
            change[a, b] = make_complex(here + mirrored, here - mirrored) * 0.5


@kernel
def update_covariances(
    jammers: Jammers, sides: tuple[Filters, Filters], system: System, group: int
) -> None:
    """Minimise over V_m for each jammer of a group in turn."""
    v, metric, weight = jammers.v[group], jammers.metric[group], jammers.weight[group]
    anchor, change, work = jammers.work[0], jammers.work[1], jammers.work[2]
    count, antennas, _, _ = sides[0].coupling.shape
    for s in range(2):
        _list_terms(system.terms, s * sides[0].t0.shape[0], sides[s], group, work)
    _factorise(system, metric, weight)
    room = spread(1.0)
    for a in range(antennas):
        room -= v[a, a].real
        for b in range(antennas):
            anchor[a, b] = (jammers.dual[group, a, b] + v[a, b] - jammers.u[group, a, b]) * weight
            change[a, b] = metric[a, b].conjugate()
    congruence(anchor, change, anchor, work)
    for j in range(group * WIDTH, min(count, (group + 1) * WIDTH)):
        _solve(system, sides, group, anchor, room, change)
        for a in range(antennas):
            for b in range(antennas):
                v[a, b] += change[a, b] * only(j % WIDTH)
        for s in range(2):
            add_mismatch(sides[s], j, j + 1, change, work[0])
