"""What a mode selector returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from lawn_env import ANDesign

Modes = NDArray[np.int8]


@dataclass(frozen=True, eq=False)
class Choice:
    """A mode vector for one snapshot, with its AN and what it took to find.

    Attributes:
        modes: Shape (M,); 1 receives, 0 jams.
        design: The AN for these modes, and the secrecy rates that it gives against the
            snapshot's Eves.
        status: How the selection ended. Each selector lists its own values.
        seconds: Wall-clock time of the whole call, AN design included.
        upper_bound: A rate in bit/s/Hz that no modes and no feasible AN can beat, from the
            selectors that prove one.
        designs: How many times the AN solver ran.
    """

    modes: Modes
    design: ANDesign
    status: str
    seconds: float
    upper_bound: float | None = None
    designs: int = 0


@dataclass(frozen=True, eq=False, kw_only=True)
class SearchChoice(Choice):
    """The answer of an exact search.

    Attributes:
        secrecy_rate: The minimum secrecy rate that the search maximised, in bit/s/Hz. It differs
            from `design.min_secrecy_rate` only against a ZF Eve or with delayed channels.
        nodes: How many partial or whole mode vectors the search looked at.
    """

    upper_bound: float
    secrecy_rate: float
    nodes: int

    @property
    def gap(self) -> float:
        """The most, in bit/s/Hz, that any other modes and AN could add."""
        return self.upper_bound - self.secrecy_rate
