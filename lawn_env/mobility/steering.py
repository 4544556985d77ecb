"""Steered flight: where a UAV may go, so that it always reaches its goal, and what that costs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lawn_env.mobility import steering_kernels
from lawn_env.mobility.steering_kernels import Floats

_CANDIDATE_ENDS = 64
_TOLERANCE_M = 1e-6

# The rotary-wing model and the 20 N aircraft of Zeng, Xu and Zhang (2019).
_BLADE_W, _INDUCED_W, _WEIGHT_N = 79.86, 88.63, 20.0
_TIP_MPS, _HOVER_INDUCED_MPS = 120.0, 4.03
_DRAG_KG_PER_M = 0.5 * 0.6 * 1.225 * 0.05 * 0.503  # d0 rho s A / 2


def propulsion_power_w(velocity_mps: Floats) -> Floats:
    """The power of steady flight at (..., 3). A climb lifts the weight; a descent earns nothing."""
    square = velocity_mps[..., 0] ** 2 + velocity_mps[..., 1] ** 2
    ratio = square / (2 * _HOVER_INDUCED_MPS**2)
    return (
        _BLADE_W * (1 + 3 * square / _TIP_MPS**2)
        + _INDUCED_W / np.sqrt(np.sqrt(1 + ratio**2) + ratio)
        + _DRAG_KG_PER_M * square * np.sqrt(square)
        + _WEIGHT_N * np.maximum(velocity_mps[..., 2], 0)
    )


class Course(NamedTuple):
    """What the network knows of a steered flight. In a batch, each has the row as first axis."""

    uav_positions_m: Floats  # (K, 3), in the slot being decided
    goal_positions_m: Floats  # (K, 3)
    eve_position_m: Floats  # (3,): as last observed, or the centre of her region
    moves_left: int  # 0 in the last slot


@dataclass(frozen=True, eq=False)
class Arena:
    """A disc to fly over, a band of heights for each UAV, and how far a UAV can get."""

    center_m: tuple[float, float]
    radius_m: float
    bands_m: Floats  # (K, 2): the least and the greatest height
    step_m: float
    moves: int
    goal_distance_m: tuple[float, float]

    @property
    def reach_m(self) -> float:
        return self.step_m * self.moves

    def project(self, at_m: Floats, wanted_m: Floats, goals_m: Floats, left: Floats) -> Floats:
        """The nearest allowed places to `wanted_m` (n, K, 3), with `left` (n,) moves after.

        They lie in the arena, within a step of `at_m`, and within those moves of the goals.
        """
        places_m = np.array(wanted_m, np.float64, order="C")
        disc, bands_m = (complex(*self.center_m), self.radius_m), self.bands_m.copy()
        steering_kernels.project(places_m, at_m, goals_m, left, self.step_m, *disc, bands_m)
        return places_m

    def ends(
        self, starts_m: Floats | None, goals_m: Floats | None, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Starts and goals (K, 3). Those not given are drawn, in the middle of each band."""
        uavs, (least_m, most_m) = len(self.bands_m), self.goal_distance_m
        depth, turn, far, heading = rng.random((4, uavs, _CANDIDATE_ENDS))
        center, given = complex(*self.center_m), goals_m if starts_m is None else starts_m
        if given is None:
            first = self.radius_m * np.sqrt(depth) * np.exp(2j * np.pi * turn)
        else:
            first = np.repeat(given[:, :2] @ [[1], [1j]] - center, _CANDIDATE_ENDS, axis=1)
        second = first + (least_m + far * (most_m - least_m)) * np.exp(2j * np.pi * heading)
        # The last candidate always fits: across the centre, as far as the disc allows.
        inward = -np.exp(1j * np.angle(first[:, -1]))
        across_m = np.minimum(least_m, abs(first[:, -1]) + self.radius_m)
        second[:, -1] = first[:, -1] + inward * across_m
        fits = abs(second) <= self.radius_m
        fits[:, -1] = True
        picked = np.array([first, second])[:, np.arange(uavs), fits.argmax(axis=1)] + center
        heights_m = self.bands_m.mean(axis=1) if given is None else given[:, 2]
        drawn = np.dstack([picked.real, picked.imag, [heights_m, heights_m]])
        if starts_m is None:
            return (drawn[0], drawn[1]) if goals_m is None else (drawn[1], goals_m)
        return starts_m, drawn[1] if goals_m is None else goals_m

    def check_ends(self, starts_m: Floats | None, goals_m: Floats | None) -> None:
        """Refuse a given place that is outside the arena, and a goal that is out of reach."""
        for name, places_m in (("uav_positions_m", starts_m), ("goal_positions_m", goals_m)):
            for k, (east, north, up) in enumerate(() if places_m is None else places_m):
                low_m, high_m = self.bands_m[k]
                if not low_m - _TOLERANCE_M <= up <= high_m + _TOLERANCE_M:
                    raise ValueError(
                        f"{name}[{k}] is {up:g} m high, but that UAV's band of heights is "
                        f"{low_m:g} to {high_m:g} m"
                    )
                out_m = abs(complex(east, north) - complex(*self.center_m))
                if out_m > self.radius_m + _TOLERANCE_M:
                    raise ValueError(
                        f"{name}[{k}] is {out_m:.0f} m from region_center_m, but region_radius_m "
                        f"is {self.radius_m:g}"
                    )
        if starts_m is not None and goals_m is not None:
            distances_m = np.linalg.norm(goals_m - starts_m, axis=1)
            if distances_m.max() > self.reach_m + _TOLERANCE_M:
                raise ValueError(
                    f"goal_positions_m[{distances_m.argmax()}] cannot be reached: it is "
                    f"{distances_m.max():.6g} m away, and the UAV can fly {self.reach_m:g} m"
                )
