"""What the APs and a listener make of an AN, with one snapshot in each lane.

The AN comes as factors (T, rank, Na). Each side finds t (K,), one plus each UAV's SINR, and gains
(T, K, Na) such that the gradient of ln t_k in jammer j's covariance is -gains_jk gains_jk^H.
`present` (T,) is 1 for a lane's own jammers and 0 for its spare ones.
"""

from lawn_env.an_design.fast.links import pair
from lawn_env.compiled.compilation import part
from lawn_env.compiled.lanes import Lanes, sqrt
from lawn_env.compiled.linalg import abs2, cholesky, dot, inner, solve_upper
from lawn_env.compiled.lockstep import zero
from lawn_env.compiled.views import View, clear, copy, take, take_like
from lawn_env.rates.cancelling import cancel_other_uavs
from lawn_env.rates.kernels import whitened_gram


@part
def _mmse_filter(factor: View, index: int, weights: View) -> Lanes:
    """Returns t of source `index`, given the Cholesky factor of I plus the sources' Gram matrix.

    Its filter is a sum of the sources' channels. The `weights` of that sum come times sqrt(t).
    """
    clear(weights)
    weights[index] = factor[index, index].real
    error = abs2(weights[index])
    for i in range(index + 1, factor.shape[0]):
        value = zero(factor)
        for j in range(index, i):
            value -= factor[i, j] * weights[j]
        weights[i] = value * factor[i, i].real
        error += abs2(weights[i])
    scale = 1.0 / sqrt(error)
    for i in range(index, factor.shape[0]):
        weights[i] *= scale
    solve_upper(factor, weights)
    return scale * scale


@part
def gram_of_sources(
    space: View, pairs: View, cross: View, uavs: View, factors: View, jammers: int
) -> View:
    """I + S^H S, for the sources S that the APs hear: the AN's columns, then the UAVs."""
    _, rank, antennas = factors.shape
    first_uav, count = jammers * rank, uavs.shape[0]
    gram = take(space, zero(pairs), (first_uav + count, first_uav + count))
    column, heard = take_like(space, factors[0, 0]), take_like(space, factors[0, 0])
    for j in range(jammers):
        for c in range(rank):
            copy(column, factors[j, c])
            for i in range(j, jammers):
                for a in range(antennas):
                    heard[a] = dot(pairs[pair(i, j), a], column)
                for d in range(rank):
                    gram[i * rank + d, j * rank + c] = inner(factors[i, d], heard)
            for k in range(count):
                gram[first_uav + k, j * rank + c] = dot(cross[j, k], column)
    for k in range(count):
        for other in range(k + 1):
            gram[first_uav + k, first_uav + other] = uavs[k, other]
    for i in range(first_uav + count):
        gram[i, i] += 1.0
    return gram


@part
def filters_at_aps(
    space: View, gram: View, factors: View, jammers: int, t: View, spread: View
) -> View:
    """Set t, and each filter's weights on the jammers' antennas in `spread` (T, K, Na).

    Returns the filters' weights on all sources. `gram` is used up.
    """
    _, rank, antennas = factors.shape
    weights = take(space, zero(gram), (t.shape[0], gram.shape[0]))
    cholesky(gram, 1.0)
    for k in range(t.shape[0]):
        t[k] = _mmse_filter(gram, jammers * rank + k, weights[k])
        for j in range(jammers):
            for a in range(antennas):
                value = factors[j, 0, a] * weights[k, j * rank]
                for c in range(1, rank):
                    value += factors[j, c, a] * weights[k, j * rank + c]
                spread[j, k, a] = value
    return weights


@part
def gains_at_aps(
    space: View,
    pairs: View,
    cross: View,
    weights: View,
    spread: View,
    present: View,
    jammers: int,
    gains: View,
) -> None:
    """Pass each jammer's channel through the filters of `filters_at_aps`."""
    _, uavs, antennas = gains.shape
    first_uav, summed = weights.shape[1] - uavs, take_like(space, gains[0])
    for i in range(jammers):
        clear(summed)
        for other in range(uavs):
            for k in range(uavs):
                for a in range(antennas):
                    summed[k, a] += cross[i, other, a].conjugate() * weights[k, first_uav + other]
        for j in range(i + 1):
            block = pairs[pair(i, j)]
            for b in range(antennas):
                for k in range(uavs):
                    for a in range(antennas):
                        summed[k, a] += block[a, b] * spread[j, k, b]
        for j in range(i + 1, jammers):
            block = pairs[pair(j, i)]
            for b in range(antennas):
                for k in range(uavs):
                    for a in range(antennas):
                        summed[k, a] += block[b, a].conjugate() * spread[j, k, b]
        for k in range(uavs):
            for a in range(antennas):
                gains[i, k, a] = summed[k, a] * present[i]


@part
def noise_at_eve(space: View, at_eve: View, factors: View, jammers: int, noise: View) -> None:
    """Set `noise` (n, n) to the lower triangle of the covariance of her noise and the AN."""
    size = noise.shape[0]
    summed, heard = take_like(space, noise), take_like(space, noise[0])
    clear(summed)
    for j in range(jammers):
        for c in range(factors.shape[1]):
            for e in range(size):
                heard[e] = dot(at_eve[j, e], factors[j, c])
            for e in range(size):
                for f in range(e):
                    summed[e, f] += heard[e] * heard[f].conjugate()
                summed[e, e] += abs2(heard[e])
    for e in range(size):
        for f in range(e):
            noise[e, f] = summed[e, f]
        noise[e, e] = summed[e, e] + 1.0


@part
def filters_at_eve(
    space: View, uavs: View, cancels: bool, noise: View, gram: View, t: View, filters: View
) -> None:
    """Set t, and her filters (K, n) times sqrt(t). `noise` and `gram` (K, K) are used up."""
    count, size = uavs.shape
    whitened, weights = take_like(space, uavs), take_like(space, gram[0])
    copy(whitened, uavs)
    whitened_gram(gram, noise, whitened)
    cancel_other_uavs(gram, cancels)
    for k in range(count):
        gram[k, k] += 1.0
    cholesky(gram, 1.0)
    for k in range(count):
        t[k] = _mmse_filter(gram, k, weights)
        for e in range(size):
            value = zero(uavs)
            for other in range(count):
                value += whitened[other, e] * weights[other]
            filters[k, e] = value
        solve_upper(noise, filters[k])


@part
def gains_at_eve(at_eve: View, filters: View, present: View, jammers: int, gains: View) -> None:
    _, uavs, antennas = gains.shape
    for j in range(jammers):
        for k in range(uavs):
            for a in range(antennas):
                value = at_eve[j, 0, a].conjugate() * filters[k, 0]
                for e in range(1, filters.shape[1]):
                    value += at_eve[j, e, a].conjugate() * filters[k, e]
                gains[j, k, a] = value * present[j]
