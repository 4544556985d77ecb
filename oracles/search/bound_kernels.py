"""The bound on the secrecy rate, and the searches that need nothing else, compiled.

In noise units, with A_m the Gram matrix of the UAVs' channels to AP m and C_m = G_m G_m^H what
AP m adds to Eve's noise when V_m = I, the bound is the least over the UAVs and the listeners of

    -log2 [(I + sum_{m receives} A_m)^-1]_kk  -  Eve's rate in the noise I + sum_{m jams} C_m.

An undecided AP counts in both sums, which bounds every way of deciding it.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, entry, inlined, kernel
from lawn_env.compiled.linalg import abs2, dot
from lawn_env.rates.cancelling import cancel_other_uavs
from lawn_env.rates.kernels import mmse_errors, whitened_gram

JAM, RECEIVE, UNDECIDED = 0, 1, 2
# A local move must gain this much, so that rounding cannot make the search go in circles.
LEAST_GAIN = 1e-10

Array = NDArray[Any]  # the kernels shared with lawn_env take arrays and their own views alike


class Model(NamedTuple):
    """What the bound needs of S snapshots, each with L listeners of n antennas; and scratch."""

    ap_grams: Given[Any]  # (S M, K, K)
    eve_jamming: Given[Any]  # (S L M, n, n)
    eve_channels: Given[Any]  # (S L K, n)
    listeners: int
    cancels: bool
    least: float  # where each snapshot's bound is clipped, before their mean is taken
    zf_filters: Given[Any]  # (S L K, n); no rows if Eve uses MMSE
    previous_modes: Given[Any]  # (M,)
    switch_cost: float
    gram: Any  # (K, K), scratch like the rest
    columns: Any  # (K, K)
    eve_noise: Any  # (n, n)
    whitened: Any  # (K, n)
    errors: Any  # (2, K): 2^-rate at the APs and at Eve


@inlined
def _add_up(
    terms: Array, first: int, modes: Array, left_out: int, total: Array, diagonal: float
) -> None:
    """The lower triangle of `diagonal` I plus the terms of all APs whose mode is not `left_out`."""
    size = total.shape[0]
    for i in range(size):
        for j in range(i):
            total[i, j] = 0.0
        total[i, i] = diagonal
    for m in range(modes.shape[0]):
        if modes[m] != left_out:
            for i in range(size):
                for j in range(i + 1):
                    total[i, j] += terms[first + m, i, j]


@inlined
def _mmse_errors(model: Model, first: int, errors: Array) -> None:
    whitened = model.whitened
    for k in range(whitened.shape[0]):
        for i in range(whitened.shape[1]):
            whitened[k, i] = model.eve_channels[first + k, i]
    whitened_gram(model.gram, model.eve_noise, whitened)
    cancel_other_uavs(model.gram, model.cancels)
    mmse_errors(errors, model.gram, model.columns)


@inlined
def _zf_errors(model: Model, first: int, errors: Array) -> None:
    uavs, antennas = model.whitened.shape
    for k in range(uavs):
        row = model.zf_filters[first + k]
        noise = 0.0
        for i in range(antennas):
            noise += abs2(row[i]) * model.eve_noise[i, i].real
            for j in range(i):
                noise += 2.0 * (row[i] * model.eve_noise[i, j] * row[j].conjugate()).real
        for other in range(uavs):
            if other != k:
                noise += abs2(dot(row, model.eve_channels[first + other]))
        signal = abs2(dot(row, model.eve_channels[first + k]))
        errors[k] = noise / (noise + signal) if signal > 0.0 else 1.0


@inlined
def _bound(model: Model, sample: int, modes: Array) -> float:
    at_aps, at_eve = model.errors[0], model.errors[1]
    aps, uavs, ratio = modes.shape[0], at_aps.shape[0], math.inf
    _add_up(model.ap_grams, sample * aps, modes, JAM, model.gram, 0.0)
    mmse_errors(at_aps, model.gram, model.columns)
    for listener in range(sample * model.listeners, (sample + 1) * model.listeners):
        _add_up(model.eve_jamming, listener * aps, modes, RECEIVE, model.eve_noise, 1.0)
        if model.zf_filters.shape[0]:
            _zf_errors(model, listener * uavs, at_eve)
        else:
            _mmse_errors(model, listener * uavs, at_eve)
        for k in range(uavs):
            ratio = min(ratio, at_eve[k] / at_aps[k])
    return max(math.log2(ratio), model.least)


@kernel
def _promise(model: Model, modes: Array) -> float:
    """The mean bound, less the cost of the switches already decided."""
    samples, total = model.ap_grams.shape[0] // modes.shape[0], 0.0
    for sample in range(samples):
        total += _bound(model, sample, modes)
    switches = 0
    for m in range(modes.shape[0]):
        switches += modes[m] == 1 - model.previous_modes[m]
    return total / samples - model.switch_cost * switches


@entry
def fill_promises(model: Model, mode_vectors: Given[Array], promises: Array) -> None:
    """Evaluate each row of `mode_vectors`."""
    for row in range(mode_vectors.shape[0]):
        promises[row] = _promise(model, mode_vectors[row])


@kernel
def _weakest(promises: Array) -> int:
    weakest = 0
    for row in range(promises.shape[0]):
        if promises[row] < promises[weakest]:
            weakest = row
    return weakest


@entry
def collect_leaves(
    model: Model,
    order: Given[Array],
    floor: float,
    max_nodes: int,
    modes: Array,
    leaves: Array,
    promises: Array,
) -> tuple[int, int, bool]:
    """Find the mode vectors that promise most, above `floor`, by a pruned depth-first search.

    APs are decided in `order`, and `modes` starts all undecided. As many vectors are kept as
    `leaves` has rows, unsorted. Returns how many, the nodes visited, and whether the search ended.
    """
    last, capacity = modes.shape[0] - 1, leaves.shape[0]
    depth = kept = nodes = row = 0
    while depth >= 0:
        ap = order[depth]
        if modes[ap] == JAM:  # both branches are done
            modes[ap] = UNDECIDED
            depth -= 1
            continue
        if nodes == max_nodes:
            return kept, nodes, False
        modes[ap] = RECEIVE if modes[ap] == UNDECIDED else JAM
        nodes += 1
        promise = _promise(model, modes)
        if promise <= floor:
            continue
        if depth < last:
            depth += 1
            continue
        promises[row] = promise
        for m in range(last + 1):
            leaves[row, m] = modes[m]
        kept = row = min(kept + 1, capacity)
        if kept == capacity:
            row = _weakest(promises)
            floor = promises[row]
    return kept, nodes, True


@kernel
def _flip_best(model: Model, modes: Array, promise: float) -> float:
    """Change the one AP that gains most, if any does."""
    best, chosen = promise, -1
    for m in range(modes.shape[0]):
        modes[m] = 1 - modes[m]
        flipped = _promise(model, modes)
        modes[m] = 1 - modes[m]
        if flipped > best + LEAST_GAIN:
            best, chosen = flipped, m
    if chosen >= 0:
        modes[chosen] = 1 - modes[chosen]
    return best


@kernel
def _swap_pairs(model: Model, modes: Array, promise: float) -> float:
    """Let each receiver and jammer trade roles, and keep the trades that gain."""
    for m in range(modes.shape[0]):
        for n in range(m):
            if modes[m] != modes[n]:
                modes[m], modes[n] = modes[n], modes[m]
                swapped = _promise(model, modes)
                if swapped > promise + LEAST_GAIN:
                    promise = swapped
                else:
                    modes[m], modes[n] = modes[n], modes[m]
    return promise


@entry
def climb(model: Model, modes: Array) -> float:
    """Improve `modes` in place until no flip and no swap gains. Returns their promise."""
    promise = _promise(model, modes)
    while True:
        improved = _flip_best(model, modes, promise)
        if not improved > promise:
            improved = _swap_pairs(model, modes, promise)
        if not improved > promise:
            return promise
        promise = improved
