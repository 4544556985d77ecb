"""What the APs and the listeners hear at a point."""

from collections.abc import Callable
from operator import is_
from typing import Any, Generic, TypeVar

import numpy as np

from lawn_env.compiled.compilation import entry
from oracles.convex import hermitian
from oracles.convex.hermitian import Complex, Real
from oracles.convex.links import ArrayLinks
from oracles.joint.compiled.algebra import add_conjugate
from oracles.joint.compiled.reception import WHOLE, Reception, StackedLinks, scale_sides

Result = TypeVar("Result")


class Latest(Generic[Result]):
    """Calls a function, unless it is given the very same objects as last time."""

    def __init__(self) -> None:
        self._arguments: tuple[Any, ...] = ()
        self._result: Result

    def __call__(self, function: Callable[..., Result], *arguments: Any) -> Result:
        if not (self._arguments and all(map(is_, arguments, self._arguments))):
            self._arguments, self._result = arguments, function(*arguments)
        return self._result


class Network:
    """Most steps leave x or the AN as it was, so the latest answers are kept."""

    def __init__(self, aps: ArrayLinks, listeners: list[ArrayLinks]) -> None:
        self.aps, self.listeners = StackedLinks(aps), list(map(StackedLinks, listeners))
        self.antennas = aps.leaks.shape[2]
        self._powers: Latest[Real] = Latest()
        self._jamming: Latest[Complex] = Latest()
        self._at_aps: Latest[Reception] = Latest()
        self._at_listeners: Latest[tuple[list[Reception], Real]] = Latest()

    def powers(self, an: Complex) -> Real:
        """Tr V_m."""
        return self._powers(hermitian.traces, an)

    def at_aps(self, x: Real, an: Complex) -> Reception:
        """The central unit's receivers."""
        return self._at_aps(self.aps.receive, self._jamming(self.aps.jamming, an), x)

    def at_listeners(self, an: Complex) -> tuple[list[Reception], Real]:
        """Each listener's receivers, and chi as (listeners, K)."""
        return self._at_listeners(self._overhear, an)

    def interference(self, an: Complex, left: Real = WHOLE, right: Real = WHOLE) -> Complex:
        """(K, n, n): Q_k, with each AP's rows and columns scaled by these amplitudes."""
        uavs, size = self.aps.signals.shape
        result = np.empty((uavs, size, size), complex)
        _interference(self.aps.signals, self._jamming(self.aps.jamming, an), left, right, result)
        return result

    def least_margin(self, modes: Real, an: Complex) -> float:
        """The least tau - chi in nats, at a point that no step will come back to."""
        gains = self.aps.receive(self.aps.jamming(an), modes).gains
        return float((np.log(gains) - self._overhear(an)[1]).min())

    def _overhear(self, an: Complex) -> tuple[list[Reception], Real]:
        receptions = [each.receive(each.jamming(an)) for each in self.listeners]
        return receptions, np.log([each.gains for each in receptions])


@entry
def _interference(
    signals: Complex, jamming: Complex, left: Real, right: Real, out: Complex
) -> None:
    uavs, size = signals.shape
    for k in range(uavs):
        for i in range(size):
            for j in range(size):
                out[k, i, j] = jamming[i, j]
            for other in range(uavs):
                if other != k:
                    add_conjugate(out[k, i], signals[other, i], signals[other])
        scale_sides(out[k], left, right)
