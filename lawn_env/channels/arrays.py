"""Planar antenna arrays, half a wavelength apart, and the element of TR 38.901.

Antenna r C + c of a panel with C columns answers a unit vector u with
g(u) exp(j pi (c u.left + r u.up)), where left and up are the panel's own axes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.compiled.compilation import kernel
from lawn_env.compiled.elementary import angle_from_axis, exp, phasor
from lawn_env.compiled.lanes import Lanes, minimum, spread, sqrt
from lawn_env.compiled.views import View

ELEMENTS = ("3gpp", "isotropic")
NEPERS_PER_DB = math.log(10) / 20

_PEAK_DBI, _MOST_LOSS_DB = 8.0, 30.0
_LOSS_DB_PER_SQUARE_RADIAN = 12 / math.radians(65) ** 2


class Panel(NamedTuple):
    """The build of an array."""

    rows: int
    columns: int
    directional: bool


def poses(
    positions_m: NDArray[np.float64],
    center_m: ArrayLike,
    heading_deg: ArrayLike | None,
    tilt_deg: ArrayLike | None,
) -> NDArray[np.float64]:
    """(n, 4): the east and north parts of each heading, and the cosine and sine of each tilt.

    A heading is clockwise from north, and a tilt is downward. With no heading a panel faces the
    centre, or east if it stands there.
    """
    toward = (np.asarray(center_m)[:2] - positions_m[:, :2]) @ [1, 1j]
    azimuth = np.angle(np.where(abs(toward) > 1e-6, toward, 1))
    if heading_deg is not None:
        azimuth = np.radians(90 - np.broadcast_to(heading_deg, azimuth.shape))
    tilt = np.radians(np.broadcast_to(0 if tilt_deg is None else tilt_deg, azimuth.shape))
    return np.column_stack([np.cos(azimuth), np.sin(azimuth), np.cos(tilt), np.sin(tilt)])


def element_gain_db(pose: NDArray[np.float64], toward: NDArray[np.float64]) -> NDArray[np.float64]:
    """The 3GPP element's gain, for poses (n, 4) and directions (..., n, 3) of any length."""
    level = (toward[..., 0] + 1j * toward[..., 1]) * (pose[:, 0] - 1j * pose[:, 1])
    tilted = (level.real + 1j * toward[..., 2]) * (pose[:, 2] + 1j * pose[:, 3])
    flat = tilted.real + 1j * level.imag
    off_axis = np.angle(flat) ** 2 + np.arctan2(tilted.imag, abs(flat)) ** 2
    return _PEAK_DBI - np.minimum(_LOSS_DB_PER_SQUARE_RADIAN * off_axis, _MOST_LOSS_DB)


def level_responses(
    panel: Panel, pose: NDArray[np.float64], azimuths: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Each panel's response to level directions, anticlockwise from east: (n, azimuths, antennas).

    The element's peak gain counts as 1.
    """
    turned = np.exp(1j * azimuths) * (pose[:, :1] - 1j * pose[:, 1:2])
    left, up = turned.imag, turned.real * pose[:, 3:]
    row, column = np.divmod(np.arange(panel.rows * panel.columns), panel.columns)
    responses = np.exp(1j * np.pi * (left[..., None] * column + up[..., None] * row))
    toward = np.column_stack([np.cos(azimuths), np.sin(azimuths), 0 * azimuths])[:, None]
    loss_db = (_PEAK_DBI - element_gain_db(pose, toward).T) * panel.directional
    return responses * np.exp(-NEPERS_PER_DB * loss_db)[..., None]


@kernel
def aim(
    panel: Panel, pose: tuple[Lanes, ...], toward: tuple[Lanes, ...], ray: View, first: int
) -> Lanes:
    """The element's amplitude gain toward a direction of any length.

    `ray[first]` and the next get the phase steps from column to column, and from row to row.
    """
    if panel.rows * panel.columns == 1 and not panel.directional:
        return spread(1.0)
    east, north, height = toward
    level, left = east * pose[0] + north * pose[1], north * pose[0] - east * pose[1]
    ahead, up = level * pose[2] - height * pose[3], level * pose[3] + height * pose[2]
    flat = ahead * ahead + left * left
    half = 0.5 / sqrt(flat + up * up + 1e-300)
    ray[first] = phasor(half * left)
    if panel.rows > 1:
        ray[first + 1] = phasor(half * up)
    if not panel.directional:
        return spread(1.0)
    azimuth, elevation = angle_from_axis(ahead, left), angle_from_axis(sqrt(flat), up)
    loss_db = _LOSS_DB_PER_SQUARE_RADIAN * (azimuth * azimuth + elevation * elevation)
    return exp(NEPERS_PER_DB * (_PEAK_DBI - minimum(loss_db, _MOST_LOSS_DB)))
