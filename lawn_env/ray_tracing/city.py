"""What tracing needs of a city, whichever ray tracer holds it."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


class Radios(NamedTuple):
    """Nodes that carry the same array, with its elements half a wavelength apart."""

    positions_m: Floats  # (n, 3)
    aims_rad: Floats  # (n, 2): each array's azimuth, anticlockwise from east, and its downtilt
    columns: int = 1
    rows: int = 1
    directional: bool = False  # the element of TR 38.901, or else an isotropic one

    @property
    def antennas(self) -> int:
        return self.rows * self.columns

    def some(self, part: slice) -> "Radios":
        return self._replace(positions_m=self.positions_m[part], aims_rad=self.aims_rad[part])

    def describe(self) -> str:
        azimuths, tilts = np.degrees(self.aims_rad).round(2).T.tolist()
        element = "TR 38.901" if self.directional else "isotropic"
        order = "numbered row by row from the bottom, " if self.rows > 1 else ""
        return (
            f"{self.rows} x {self.columns} {element} elements, {order}"
            f"azimuths {azimuths} and downtilts {tilts} in degrees"
        )


class City(Protocol):
    description: str  # tells it from any other scene
    credit: str
    bounds_m: Floats  # (2, 2): the south-west corner, then the north-east one

    def surfaces_m(self, points_m: Floats) -> tuple[Floats, Floats]:
        """The heights of the lowest and of the highest surface at points (..., 2); 0 if none."""

    def links(self, senders: Radios, receivers: Radios, rays: int) -> Complexes:
        """Amplitudes summed over all paths: (receivers, their antennas, senders, theirs).

        Antennas are numbered as in `lawn_env.channels.arrays`.
        """
