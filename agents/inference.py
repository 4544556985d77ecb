"""The networks' forward passes. They run in numpy, and in torch through `networks.TorchLayers`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from agents.architecture import Architecture, ObservationLayout
from agents.steering import Array
from agents.tensor_files import Tensors, under
from lawn_env.observations.features import PER_AP, PER_UAV

_ZERO = np.float32(0.0)


class Layers:
    """A network's weights, with the operations that numpy and torch spell differently."""

    library: Any = np

    def __init__(self, weights: Tensors) -> None:
        self.weights = weights
        names = (name.removesuffix(".bias") for name in weights if name.endswith(".bias"))
        self._layers = {n: (weights[f"{n}.weight"].T.copy(), weights[f"{n}.bias"]) for n in names}

    def linear(self, name: str, states: Any) -> Any:
        """One layer, along the last axis."""
        matrix, bias = self._layers[name]
        result = states.reshape(-1, len(matrix)).dot(matrix)
        result += bias
        return result.reshape(*states.shape[:-1], -1)

    def relu(self, states: Any) -> Any:
        return np.maximum(states, _ZERO, out=states)

    def over_aps(self, states: Any) -> Any:
        """The mean and the maximum along the second axis, side by side."""
        mean = np.add.reduce(states, 1) / np.float32(states.shape[1])
        return np.concatenate((mean, np.maximum.reduce(states, 1)), -1)

    def shares(self, scores: Any) -> Any:
        """The softmax along the first axis."""
        weights = np.exp(scores - scores.max(0))
        return weights / weights.sum(0)

    def modulate(self, states: Any, context: Any) -> Any:
        """The states under a gain and an offset, which are the two halves of `context`."""
        width = states.shape[-1]
        states *= 1 + context[..., :width]
        states += context[..., width:]
        return states

    def beside(self, states: Any, *shared: Any) -> Any:
        """The states, with each of `shared` broadcast and joined along the last axis."""
        xp, leading = self.library, states.shape[:-1]
        spread = (xp.broadcast_to(part, (*leading, part.shape[-1])) for part in shared)
        return xp.concatenate((states, *spread), -1)

    def standardised(self, inputs: Any) -> Any:
        return (inputs - self.weights["input_mean"]) / self.weights["input_scale"]


def other_parts(xp: Any, layout: ObservationLayout, observations: Any) -> Any:
    """What the observations hold before and after the features."""
    rows = layout.features
    return xp.concatenate((observations[:, : rows.start], observations[:, rows.stop :]), -1)


def equivariant(net: Layers, architecture: Architecture, observations: Any) -> Any:
    """Each AP updates its state, with a gain and an offset set by a summary of all APs.

    The gain matters: it lets the network as a whole decide which of an AP's traits count. Parts
    of the observation other than the features are shown to every AP, beside its own row.
    """
    layout = architecture.observation
    rows = observations[:, layout.features].reshape(len(observations), -1, len(layout.columns))
    if layout.others:
        others = net.standardised(other_parts(net.library, layout, observations))
        rows = net.beside(rows, others[:, None])
    states = net.relu(net.linear("first", rows))
    for block in architecture.blocks:
        context = net.linear(f"{block}.context", net.over_aps(states))[:, None]
        mixed = net.modulate(net.linear(f"{block}.own", states), context)
        states = states + net.linear(f"{block}.out", net.relu(mixed))
    return net.linear("last", states)[..., 0]


def _pairs(net: Layers, architecture: Architecture, inputs: Any) -> tuple[Any, Any]:
    """Outputs for each pair of a UAV and an AP, (K, M, batch, outputs), and the UAVs' weights.

    A pair updates its state from summaries of its UAV and of its AP. The worst UAV sets the
    reward, so summaries over UAVs are weighted by a learned urgency.
    """
    states = net.relu(net.linear("first", inputs))
    for block in architecture.blocks:
        uavs = net.relu(net.linear(f"{block}.uav", net.over_aps(states)))[:, None]
        weights = net.shares(net.linear(f"{block}.urgency", uavs))
        context = net.linear(f"{block}.context", net.beside(uavs, (weights * uavs).sum(0)))
        own = net.linear(f"{block}.own", states)
        mixed = net.modulate(own + net.linear(f"{block}.ap", (weights * states).sum(0)), context)
        states = states + net.linear(f"{block}.out", net.relu(mixed))
    return net.linear("last", states), weights


def pairwise(net: Layers, architecture: Architecture, observations: Any) -> Any:
    """From flat observations of the architecture's UAVs, or rows, (batch, M, F), of any."""
    batch, rows, xp = len(observations), observations, net.library
    if observations.ndim == 2:
        rows = observations.reshape(batch, -1, architecture.inputs)
    aps = rows.shape[1]
    pairs = rows[..., : -len(PER_AP)].reshape(batch, aps, -1, len(PER_UAV)).swapaxes(0, 2)
    counts = xp.asarray([math.log(aps / 8), math.log(len(pairs) / 2)], dtype=xp.float32)
    inputs = net.beside(pairs, rows[..., -len(PER_AP) :].swapaxes(0, 1), counts)
    outputs, weights = _pairs(net, architecture, inputs)
    return (weights * outputs).sum(0)[..., 0].T


def mlp(net: Layers, architecture: Architecture, observations: Any) -> Any:
    """From the whole observation, once that is standardised."""
    states = net.relu(net.linear("first", net.standardised(observations)))
    for layer in range(architecture.depth - 1):
        states = net.relu(net.linear(f"hidden.{layer}", states))
    return net.linear("last", states)


def pilot(net: Layers, architecture: Architecture, inputs: Any) -> Any:
    """From `Chart.inputs` to the outputs for each UAV and waypoint."""
    return _pairs(net, architecture, inputs)[0]


PASSES = {"equivariant": equivariant, "pairwise": pairwise, "mlp": mlp, "pilot": pilot}


def forward_pass(architecture: Architecture, weights: Tensors) -> Callable[[Array], Array]:
    """A function from flat observations, (batch, size), to log odds of receiving, (batch, M)."""
    own = weights if architecture.airfield is None else under("modes", weights)
    return partial(PASSES[architecture.network], Layers(own), architecture)


def pilot_pass(architecture: Architecture, weights: Tensors) -> Callable[[Array], Array]:
    return partial(pilot, Layers(under("pilot", weights)), architecture)


def __getattr__(name: str) -> type:
    """A policy that 0.2.0 pickled names these classes. `LearnedPolicy` then builds itself anew."""
    if name in ("_Linear", "_Block", "_Equivariant", "_PairBlock", "_Pairs", "_Pairwise", "_Mlp"):
        return type(name, (), {"each": None})
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
