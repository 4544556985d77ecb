"""Names for the parts of the nodes' motion, so that no other code counts rows and columns."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.motion import POSITION, STATE, VELOCITY

Floats = NDArray[np.float64]


class Nodes(NamedTuple):
    """`motion` is (..., nodes, columns), with the UAVs before the Eves. Properties are views."""

    motion: Floats
    num_uavs: int

    @property
    def states(self) -> Floats:
        """Every node's position and velocity."""
        return self.motion[..., STATE]

    @property
    def positions_m(self) -> Floats:
        return self.motion[..., POSITION]

    @property
    def uavs(self) -> Floats:
        return self.motion[..., : self.num_uavs, :]

    @property
    def eves(self) -> Floats:
        return self.motion[..., self.num_uavs :, :]

    @property
    def uav_positions_m(self) -> Floats:
        return self.motion[..., : self.num_uavs, POSITION]

    @property
    def uav_velocities_mps(self) -> Floats:
        return self.motion[..., : self.num_uavs, VELOCITY]

    @property
    def eve_position_m(self) -> Floats:
        """The first Eve's."""
        return self.motion[..., self.num_uavs, POSITION]

    @property
    def eve_positions_m(self) -> Floats:
        return self.motion[..., self.num_uavs :, POSITION]
