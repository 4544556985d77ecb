"""What the APs and the listeners hear at a point."""

from collections.abc import Callable
from operator import is_
from typing import Any, Generic, TypeVar

import numpy as np

from lawn_env.compiled.compilation import entry
from oracles.convex import hermitian
from oracles.convex.hermitian import Complex, Real
from oracles.convex.mmse import ArrayLinks
from oracles.joint.compiled.algebra import scaled
from oracles.joint.compiled.reception import Filtering, StackedLinks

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


class RelaxedNetwork:
    """Most steps leave x or the AN as it was, so the latest answers are kept."""

    def __init__(self, aps: ArrayLinks, listeners: list[ArrayLinks]) -> None:
        self.aps, self.listeners = StackedLinks(aps), list(map(StackedLinks, listeners))
        self.antennas = aps.leaks.shape[2]
        self._other_uavs = aps.interference(np.zeros((1, self.antennas, self.antennas)))
        self._interference: Latest[Complex] = Latest()
        self._powers: Latest[Real] = Latest()
        self._jamming: Latest[Complex] = Latest()
        self._at_aps: Latest[Filtering] = Latest()
        self._at_listeners: Latest[tuple[list[Filtering], Real]] = Latest()

    def powers(self, an: Complex) -> Real:
        """Tr V_m."""
        return self._powers(hermitian.traces, an)

    def at_aps(self, x: Real, an: Complex) -> Filtering:
        """The central unit's receivers."""
        return self._at_aps(self._receive, x, an)

    def at_listeners(self, an: Complex) -> tuple[list[Filtering], Real]:
        """Each listener's receivers, and chi as (listeners, K)."""
        return self._at_listeners(self._overhear, an)

    def interference(self, an: Complex) -> Complex:
        """(K, n, n): Q_k, the covariance of the other UAVs and the AN, at full amplitude."""
        return self._interference(self._other_uavs.__add__, self._jamming(self.aps.jamming, an))

    def amplitudes(self, x: Real) -> Real:
        """The diagonal of S."""
        return x.repeat(self.antennas)

    def _receive(self, x: Real, an: Complex) -> Filtering:
        return self.aps.receive(self._jamming(self.aps.jamming, an), self.amplitudes(x))

    def _overhear(self, an: Complex) -> tuple[list[Filtering], Real]:
        heard = [each.receive(each.jamming(an), each.full_amplitudes) for each in self.listeners]
        return heard, np.log([each.gains for each in heard])


def scale_sides(matrices: Complex, left: Real, right: Real) -> Complex:
    """diag(left) A diag(right) for each A of a stack."""
    result = np.empty(matrices.shape, complex)
    _scale_sides(matrices, left, right, result)
    return result


@entry
def _scale_sides(matrices: Complex, left: Real, right: Real, result: Complex) -> None:
    for k in range(len(matrices)):
        for i in range(len(left)):
            row, given, factor = result[k, i], matrices[k, i], left[i]
            for j in range(len(right)):
                row[j] = scaled(given[j], factor * right[j])
