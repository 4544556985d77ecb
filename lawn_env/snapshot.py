"""The channels and powers of one time slot."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env import limits, plausibility


class Channels(NamedTuple):
    """Complex amplitudes of the four kinds of link, shaped as in `Snapshot`.

    Compiled code takes them with one more axis in front, over frames.
    """

    uav_ap: NDArray[np.complex128]
    ap_ap: NDArray[np.complex128]
    uav_eve: NDArray[np.complex128]
    ap_eve: NDArray[np.complex128]


class Powers(NamedTuple):
    """Transmit and noise powers in watts, one per node."""

    uav_w: NDArray[np.float64]
    an_w: NDArray[np.float64]
    ap_noise_w: NDArray[np.float64]
    eve_noise_w: float

    def with_arrays(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Powers":
        """The same powers, with `change` applied to each array."""
        return Powers(change(self.uav_w), change(self.an_w), change(self.ap_noise_w), *self[3:])


class Eves(NamedTuple):
    """Who listens. The Eves' antennas are stacked, and `groups` equal blocks of them decode apart.

    Each block is a *listener*. One that `cancels` hears each UAV with the others removed.
    """

    groups: int = 1
    cancels: bool = False

    def apart(self, link: NDArray[Any]) -> NDArray[Any]:
        """A link to the Eves, (..., Ne, senders), as (..., groups, Ne / groups, senders)."""
        *leading, antennas, senders = link.shape
        return link.reshape(*leading, self.groups, antennas // self.groups, senders)

    def require_one_linear(self, what: str) -> None:
        """Refuse on behalf of a method that knows only the paper's Eve."""
        if self.groups > 1:
            raise ValueError(
                f"{what} cannot face Eves who decode apart, and eve_groups is {self.groups}"
            )
        if self.cancels:
            raise ValueError(f"{what} cannot face an Eve who cancels (eve_cancels, or 'sic')")


ONE_EVE = Eves()


def channel_shapes(aps: int, antennas: int, uavs: int, eve: int) -> dict[str, tuple[int, ...]]:
    """The shape of each field of `Channels`."""
    return {
        "uav_ap": (aps, antennas, uavs),
        "ap_ap": (aps, aps, antennas, antennas),
        "uav_eve": (eve, uavs),
        "ap_eve": (aps, eve, antennas),
    }


def normalise(channels: Channels, powers: Powers) -> Channels:
    """Channels, or frames of them, in noise units with the transmit powers folded in."""
    uav, an = np.sqrt(powers.uav_w), np.sqrt(powers.an_w)[:, None, None]
    ap_noise, eve_noise = np.sqrt(powers.ap_noise_w)[:, None, None], np.sqrt(powers.eve_noise_w)
    return Channels(
        channels.uav_ap * (uav / ap_noise),
        channels.ap_ap * (an / ap_noise[:, None]),
        channels.uav_eve * (uav / eve_noise),
        channels.ap_eve * (an / eve_noise),
    )


def finite_array(name: str, value: ArrayLike, dtype: type) -> NDArray[Any]:
    """A new C-ordered array of finite numbers, or a `ValueError` that names the field."""
    try:
        array: NDArray[Any] = np.asarray(value).astype(dtype, order="C", casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of {dtype.__name__} numbers") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds a NaN or an infinity")
    return array


def check_sizes(aps: int, antennas: int, uavs: int, eve: int) -> None:
    """Refuse an empty network, and one past the limits."""
    for name, size, most in (
        ("num_aps", aps, limits.MAX_APS),
        ("ap_antennas", antennas, limits.MAX_ANTENNAS),
        ("num_uavs", uavs, limits.MAX_UAVS),
        ("eve_antennas", eve, limits.MAX_TOTAL_EVE_ANTENNAS),
        ("num_aps * ap_antennas", aps * antennas, limits.MAX_TOTAL_AP_ANTENNAS),
    ):
        if not 1 <= size <= most:
            raise ValueError(f"{name} must be between 1 and {most}, got {size}")


def _per_node(name: str, value: ArrayLike, count: int, *, positive: bool) -> NDArray[np.float64]:
    watts = finite_array(name, value, np.float64)
    if watts.shape not in ((), (1,), (count,)):
        raise ValueError(f"{name} must be a scalar or have shape ({count},), got {watts.shape}")
    if (least_w := watts.min()) < 0 or (positive and least_w == 0):
        raise ValueError(f"{name} must be {'above' if positive else 'at least'} 0 W")
    return np.full(count, watts)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Snapshot:
    """One slot's channels, as complex amplitudes with the path loss in them, and its powers.

    With M APs of Na antennas, K UAVs, and Ne antennas at all the Eves together:

    - `uav_ap` (M, Na, K), `uav_eve` (Ne, K), `ap_eve` (M, Ne, Na);
    - `ap_ap` (M, M, Na, Na), where [n, m] leads from AP m to AP n;
    - powers in watts, each given as a scalar or one per node, and kept as one per node;
    - `eve_groups` equal blocks of the Ne antennas decode apart, and the best of them counts;
    - with `eve_cancels`, each block hears each UAV with the other UAVs removed.

    The arrays are read-only copies of what was passed.
    """

    uav_ap: NDArray[np.complex128]
    ap_ap: NDArray[np.complex128]
    uav_eve: NDArray[np.complex128]
    ap_eve: NDArray[np.complex128]
    uav_power_w: NDArray[np.float64]
    an_power_w: NDArray[np.float64]
    ap_noise_w: NDArray[np.float64]
    eve_noise_w: float
    eve_groups: int = 1
    eve_cancels: bool = False

    def __init__(
        self,
        uav_ap: ArrayLike,
        ap_ap: ArrayLike,
        uav_eve: ArrayLike,
        ap_eve: ArrayLike,
        uav_power_w: ArrayLike,
        an_power_w: ArrayLike,
        ap_noise_w: ArrayLike,
        eve_noise_w: ArrayLike,
        eve_groups: int = 1,
        eve_cancels: bool = False,
    ) -> None:
        given = zip(Channels._fields, (uav_ap, ap_ap, uav_eve, ap_eve), strict=True)
        channels = Channels(*(finite_array(name, link, np.complex128) for name, link in given))
        aps, _, uavs = _checked_shapes(channels)
        powers = Powers(
            _per_node("uav_power_w", uav_power_w, uavs, positive=False),
            _per_node("an_power_w", an_power_w, aps, positive=False),
            _per_node("ap_noise_w", ap_noise_w, aps, positive=True),
            float(_per_node("eve_noise_w", eve_noise_w, 1, positive=True)[0]),
        )
        for field, array in zip(fields(self), (*channels, *powers[:3]), strict=False):
            object.__setattr__(self, field.name, read_only(array))
        object.__setattr__(self, "eve_noise_w", powers.eve_noise_w)
        eves = _checked_eves(eve_groups, eve_cancels, self.eve_antennas)
        vars(self).update(eve_groups=eves.groups, eve_cancels=eves.cancels)
        # Kernels get writable twins: read-only arrays would make numba compile each one twice.
        self._frames: Channels
        self._powers: Powers
        object.__setattr__(self, "_frames", Channels(*(link[None] for link in channels)))
        object.__setattr__(self, "_powers", powers)
        peaks = [np.abs(link).max() for link in self.normalised]
        if max(peaks) > plausibility.SUSPECT_AMPLITUDE:
            plausibility.warn_of_missing_path_loss(channels._asdict(), powers.eve_noise_w)
        for name, peak in zip(Channels._fields, peaks, strict=True):
            if peak > 10 ** (limits.MAX_SNR_DB / 20):
                raise ValueError(
                    f"{name} gives an SNR above the limit of {limits.MAX_SNR_DB:g} dB: "
                    "channels are amplitudes with the path loss in them, and powers are in watts"
                )

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Snapshot, tuple(getattr(self, field.name) for field in fields(self))

    def __repr__(self) -> str:
        eves = f", eve_groups={self.eve_groups}, eve_cancels={self.eve_cancels}"
        return (
            f"Snapshot(num_aps={self.num_aps}, ap_antennas={self.ap_antennas}, "
            f"num_uavs={self.num_uavs}, eve_antennas={self.eve_antennas}"
            f"{'' if self.eves == ONE_EVE else eves})"
        )

    @property
    def num_aps(self) -> int:
        return int(self.uav_ap.shape[0])

    @property
    def ap_antennas(self) -> int:
        return int(self.uav_ap.shape[1])

    @property
    def num_uavs(self) -> int:
        return int(self.uav_ap.shape[2])

    @property
    def eve_antennas(self) -> int:
        return int(self.uav_eve.shape[0])

    @cached_property
    def eves(self) -> Eves:
        return Eves(self.eve_groups, self.eve_cancels)

    @cached_property
    def with_cancelling(self) -> "Snapshot":
        """The same channels, with Eves who cancel."""
        return replace(self, eve_cancels=True)

    @cached_property
    def normalised(self) -> Channels:
        """The channels in noise units with the powers folded in, so that Tr V_m <= 1."""
        return Channels(*(read_only(link[0]) for link in normalise(self._frames, self._powers)))


def _checked_eves(groups: Any, cancels: Any, antennas: int) -> Eves:
    # A snapshot's fields come back from `np.load` as arrays with no axes.
    groups, cancels = (x[()] if isinstance(x, np.ndarray) else x for x in (groups, cancels))
    is_count = isinstance(groups, Integral) and not isinstance(groups, bool) and int(groups) >= 1
    if not is_count or antennas % int(groups):
        raise ValueError(
            f"eve_groups must be a whole number that divides the Eves' {antennas} antennas, "
            f"got {groups!r}"
        )
    if not isinstance(cancels, bool | np.bool_):
        raise ValueError(f"eve_cancels must be True or False, got {cancels!r}")
    return Eves(int(groups), bool(cancels))


def _checked_shapes(channels: Channels) -> tuple[int, int, int]:
    if channels.uav_ap.ndim != 3:
        raise ValueError(f"uav_ap must have shape (M, Na, K), got {channels.uav_ap.shape}")
    if channels.uav_eve.ndim != 2:
        raise ValueError(f"uav_eve must have shape (Ne, K), got {channels.uav_eve.shape}")
    aps, antennas, uavs = channels.uav_ap.shape
    sizes = aps, antennas, uavs, len(channels.uav_eve)
    check_sizes(*sizes)
    for link, (name, shape) in zip(channels, channel_shapes(*sizes).items(), strict=True):
        if link.shape != shape:
            raise ValueError(f"{name} must have shape {shape} to match uav_ap, got {link.shape}")
    return aps, antennas, uavs
