"""The loss of the direct method and its gradient, as a mean over a belief. Rates are in nats.

A point (T, rank Na + 1) holds each jammer's factor L and then its slack, as in `direct`. The lanes
of one belief all hold the same point, and get the same pooled loss and gradient.
"""

from typing import NamedTuple

from lawn_env.an_design.direct.solver import LEAST_MULTIPLIER, SHARPNESS
from lawn_env.an_design.fast import receivers
from lawn_env.an_design.fast.links import LaneChannels
from lawn_env.compiled.compilation import inlined, part
from lawn_env.compiled.elementary import log
from lawn_env.compiled.lanes import Lanes, maximum, minimum, sqrt
from lawn_env.compiled.linalg import abs2, inner
from lawn_env.compiled.lockstep import Mask, pooled, where, zero
from lawn_env.compiled.views import View, clear, take_like

TINY = 1e-30  # Keeps 0 / 0 at 0, in single precision too.
_LEAST_RATIO = 0.1  # Its power SHARPNESS is a weight that is negligible, and not yet subnormal.


class Reception(NamedTuple):
    """What the receivers made of the point that was last evaluated."""

    span: int  # lanes for each belief
    present: View  # (T,) real
    factors: View  # (T, rank, Na): L / |x|
    inverse_norms: View  # (T,) real: 1 / |x|
    at_aps: View  # (G, T, K, Na) gains
    at_eve: View  # (G, L, T, K, Na) gains
    eve_noise: View  # (n, n) work space
    t: View  # (K,) real, work space


class Margins(NamedTuple):
    """Real lanes, for each sample. The pair of listener l and UAV k has the place l K + k."""

    span: int
    shares: View  # (G,): 1 / samples, or 0 in a spare lane
    ratios: View  # (G, P): t at the APs over t at the listener
    multipliers: View  # (G, P)
    weights: View  # (G, P): each pair's share in the soft minimum
    pulls: View  # (G,): the slope of the belief's mean in the sample's soft minimum


@part
def evaluate(
    space: View, links: LaneChannels, heard: Reception, ratios: View, x: View, jammers: int
) -> None:
    """Let the APs and the listeners of every sample listen to the AN of `x`."""
    factors, present, noise, in_use = heard.factors, heard.present, heard.eve_noise, space[0]
    _, rank, antennas = factors.shape
    for j in range(jammers):
        scale = 1.0 / sqrt(inner(x[j], x[j]).real + TINY)
        heard.inverse_norms[j] = scale
        for c in range(rank):
            for a in range(antennas):
                factors[j, c, a] = x[j, c * antennas + a] * scale
    for g in range(ratios.shape[0]):
        pairs, cross = links.pairs[g], links.cross[g]
        spread = heard.at_eve[g, 0]  # Free until she listens.
        gram = receivers.gram_of_sources(space, pairs, cross, links.uavs[g], factors, jammers)
        weights = receivers.filters_at_aps(space, gram, factors, jammers, heard.t, spread)
        receivers.gains_at_aps(
            space, pairs, cross, weights, spread, present, jammers, heard.at_aps[g]
        )

        for listener in range(heard.at_eve.shape[1]):
            at_eve, uavs = links.jammers_at_eve[g, listener], links.uavs_at_eve[g, listener]
            t, filters = take_like(space, heard.t), take_like(space, uavs)
            receivers.noise_at_eve(space, at_eve, factors, jammers, noise)
            work = take_like(space, links.uavs[g])
            receivers.filters_at_eve(space, uavs, links.cancels, noise, work, t, filters)
            receivers.gains_at_eve(at_eve, filters, present, jammers, heard.at_eve[g, listener])
            for k in range(t.shape[0]):
                ratios[g, listener * t.shape[0] + k] = heard.t[k] / t[k]
            space[0] = in_use


@inlined
def _soft_clip(margin: Lanes, softness: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """max(margin, 0) rounded off to a hyperbola, its slope, and how far the rounding lifts it."""
    root = sqrt(margin * margin + softness * softness + TINY)
    value = 0.5 * (margin + root)
    return value, value / root, value - maximum(margin, 0.0)


@part
def soft_loss(margins: Margins, softness: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The score, the loss, and how much the loss's smoothing may hide; sets weights and pulls.

    The score is the mean secrecy rate. A belief of one needs no clip at zero, and gets none.
    """
    ratios, weights = margins.ratios, margins.weights
    groups, pairs = ratios.shape
    score = loss = hidden = zero(ratios).real
    for g in range(groups):
        worst, summed, mean = ratios[g, 0], zero(ratios).real, zero(ratios).real
        for k in range(1, pairs):
            worst = minimum(worst, ratios[g, k])
        for k in range(pairs):
            weight, ratio = margins.multipliers[g, k], maximum(worst / ratios[g, k], _LEAST_RATIO)
            for _ in range(int(SHARPNESS)):
                weight *= ratio
            weights[g, k] = weight
            summed += weight
        for k in range(pairs):
            weights[g, k] /= summed
            mean += weights[g, k] * log(ratios[g, k])
        least, share = log(worst), margins.shares[g]
        # Adding mean - mean passes on a NaN that the minimum dropped.
        least += mean - mean
        soft, imbalance, pull = least - log(summed) * (1.0 / SHARPNESS), mean - least, share
        if margins.span > 1:
            soft, slope, lift = _soft_clip(soft, softness)
            least = where(least < 0.0, 0.0, least)
            imbalance, pull = imbalance * slope + lift, share * slope
        margins.pulls[g] = pull
        score += share * least
        loss -= share * soft
        hidden += share * imbalance
    span = margins.span
    return pooled(score, span), pooled(loss, span), pooled(hidden, span)


@part
def update_multipliers(margins: Margins, lanes: Mask) -> None:
    """Take the weights as multipliers. The floor lets a pair that was ahead come back."""
    for g in range(margins.weights.shape[0]):
        for k in range(margins.weights.shape[1]):
            updated = maximum(margins.weights[g, k], LEAST_MULTIPLIER)
            margins.multipliers[g, k] = where(lanes, updated, margins.multipliers[g, k])


@part
def loss_gradient(
    space: View, heard: Reception, margins: Margins, x: View, jammers: int, gradient: View
) -> None:
    """The gradient at `x`, which was the point last evaluated, after `soft_loss`."""
    (_, rank, antennas), uavs = heard.factors.shape, heard.t.shape[0]
    summed = take_like(space, x[0])
    for j in range(jammers):
        clear(summed)
        radial, scale = zero(x).real, heard.inverse_norms[j]
        for g in range(margins.weights.shape[0]):
            for listener in range(heard.at_eve.shape[1]):
                for k in range(uavs):
                    weight = margins.weights[g, listener * uavs + k] * margins.pulls[g]
                    at_aps, at_eve = heard.at_aps[g, j, k], heard.at_eve[g, listener, j, k]
                    for c in range(rank):
                        harm = inner(at_aps, heard.factors[j, c])
                        use = inner(at_eve, heard.factors[j, c])
                        radial += (abs2(harm) - abs2(use)) * weight
                        harm, use = harm * weight, use * weight
                        for a in range(antennas):
                            summed[c * antennas + a] += at_aps[a] * harm - at_eve[a] * use
        for i in range(x.shape[1]):
            gradient[j, i] = (summed[i] - x[j, i] * (radial * scale)) * (2.0 * scale)
        pool(gradient[j], heard.span)


@part
def pool(vector: View, span: int) -> None:
    """Sum each entry over the lanes of its belief."""
    for i in range(vector.shape[0] if span > 1 else 0):
        vector[i] = pooled(vector[i], span)
