"""Channel traces: an episode's snapshots in a file, to be replayed. See docs/channel-traces.md."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.snapshot import (
    Channels,
    Snapshot,
    check_sizes,
    finite_array,
    read_only,
)
from lawn_env.traces import layout, storage
from lawn_env.traces.layout import BY_SLOT, POWERS, STATIC_AXES
from lawn_env.units import watts

FORMAT_VERSION = layout.FORMAT_VERSION
SIZE_FIELDS = ("num_aps", "ap_antennas", "num_uavs", "eve_antennas")

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class ChannelTrace:
    """The channels of n slots, shaped as in `Snapshot` with the slot as first axis.

    The powers, the slot length and the APs' positions become the defaults of a scenario that
    replays the trace. Positions only serve `info`, the map and the `"geometry"` observation.

    A link other than `uav_ap` that never changes may be given without the slot axis.
    `origin` says in words where the channels came from. `independent_slots` says that each slot
    is a draw of its own, and not a moment of a flight. With `num_eves` above 1, their antennas are
    stacked as in a snapshot, and `eve_positions_m` is (n, E, 3).
    """

    uav_ap: NDArray[np.complex128]
    ap_ap: NDArray[np.complex128]
    uav_eve: NDArray[np.complex128]
    ap_eve: NDArray[np.complex128]
    uav_power_dbm: Any
    an_power_dbm: Any
    ap_noise_dbm: Any
    eve_noise_dbm: Any
    slot_s: Any = 1.0
    uav_positions_m: Floats | None = None
    eve_positions_m: Floats | None = None
    ap_positions_m: Floats | None = None
    source: Path | None = field(default=None, kw_only=True)
    origin: str = field(default="", kw_only=True)
    independent_slots: bool = field(default=False, kw_only=True)
    num_eves: int = field(default=1, kw_only=True)
    eves_collude: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.origin, str) or len(self.origin) > layout.MAX_TEXT_CHARACTERS:
            raise ValueError(
                f"origin must be text of at most {layout.MAX_TEXT_CHARACTERS} characters"
            )
        for name in ("independent_slots", "eves_collude"):
            if np.ndim(flag := getattr(self, name)) or flag not in (True, False):
                raise ValueError(f"{name} must be true or false")
            object.__setattr__(self, name, bool(flag))
        for name, value in self._arrays().items():
            array = finite_array(
                name, value, np.complex128 if name in Channels._fields else np.float64
            )
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        if self.uav_ap.ndim != 4 or not len(self.uav_ap):
            raise ValueError(f"uav_ap must have shape (slots, M, Na, K), got {self.uav_ap.shape}")
        if self.uav_eve.ndim not in (2, 3):
            raise ValueError(f"uav_eve must have shape (slots, Ne, K), got {self.uav_eve.shape}")
        check_sizes(*self.sizes)
        counts = [count for count in range(1, limits.MAX_EVES + 1) if not self.sizes[3] % count]
        if np.ndim(self.num_eves) or self.num_eves not in counts:
            raise ValueError(f"num_eves must divide the Eves' antennas: one of {counts}")
        object.__setattr__(self, "num_eves", int(self.num_eves))
        if (self.uav_positions_m is None) != (self.eve_positions_m is None):
            raise ValueError("uav_positions_m and eve_positions_m must be given together")
        sizes = dict(zip(("n", "M", "Na", "K", "Ne"), (len(self), *self.sizes), strict=True))
        sizes["E"] = self.num_eves
        for name, array in self._arrays().items():
            if array.shape not in (allowed := layout.shapes(name, sizes)):
                shapes = " or ".join(map(str, allowed))
                raise ValueError(f"{name} must have shape {shapes}, got {array.shape}")
        if self.num_eves > 1 and getattr(self.eve_positions_m, "ndim", 3) == 2:
            raise ValueError(f"eve_positions_m must have shape {(len(self), self.num_eves, 3)}")
        for name, axes in STATIC_AXES.items():
            link = getattr(self, name)
            if link.ndim > axes and (link == link[0]).all():
                link = link[0].copy()
            if link.ndim == axes:
                object.__setattr__(self, name, np.broadcast_to(link, (len(self), *link.shape)))

    def _arrays(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in layout.ARRAYS}
        return {name: value for name, value in values.items() if value is not None}

    def _compact(self) -> dict[str, Any]:
        """What a file holds: all but `source`, with each static link once."""
        static = {name: getattr(self, name)[0] for name in STATIC_AXES if self._is_static(name)}
        notes = {"origin": self.origin, "independent_slots": self.independent_slots}
        return self._arrays() | static | notes | self._several_eves()

    def _several_eves(self) -> dict[str, Any]:
        several = {"num_eves": self.num_eves, "eves_collude": self.eves_collude}
        return several if self.num_eves > 1 else {}

    def _is_static(self, link: str) -> bool:
        return bool(getattr(self, link).strides[0] == 0)

    @property
    def distinct_frames(self) -> Channels:
        """The links with the slot as first axis, which has length 1 for a static link."""
        return Channels(
            *(getattr(self, n)[: 1 if self._is_static(n) else None] for n in Channels._fields)
        )

    @cached_property
    def peak_amplitudes(self) -> Channels:
        """The largest magnitude that each coefficient takes in any slot."""
        return Channels(*(read_only(np.abs(link).max(axis=0)) for link in self.distinct_frames))

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the contents, whatever their `origin`."""
        digest = hashlib.sha256(b"independent_slots" if self.independent_slots else b"")
        digest.update(str(self._several_eves() or "").encode())
        for name, array in self._arrays().items():
            digest.update(f"{name}{array.shape}".encode())
            for part in array if name in Channels._fields else [array]:
                digest.update(part.tobytes())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ChannelTrace) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __len__(self) -> int:
        return len(self.uav_ap)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._compact(), source=self.source), ()

    def __iter__(self) -> Iterator[Snapshot]:
        return (self[slot] for slot in range(len(self)))

    @overload
    def __getitem__(self, slot: int) -> Snapshot: ...
    @overload
    def __getitem__(self, slot: slice) -> "ChannelTrace": ...
    def __getitem__(self, slot: int | slice) -> "Snapshot | ChannelTrace":
        """One slot, for the oracles; or some slots, as a trace."""
        if isinstance(slot, slice):
            return self._sliced(slot)
        given: dict[str, Any] = {name: getattr(self, name)[slot] for name in Channels._fields}
        given |= {name.replace("dbm", "w"): watts(getattr(self, name)) for name in POWERS}
        return Snapshot(**given, eve_groups=1 if self.eves_collude else self.num_eves)

    def _sliced(self, slots: slice) -> "ChannelTrace":
        kept = range(len(self))[slots]
        if not kept or kept.step < 0:
            raise ValueError(
                f"a slice must run forward over at least one of the {len(self)} slots, got {slots}"
            )
        cut = {
            name: array[0] if name in STATIC_AXES and self._is_static(name) else array[slots]
            for name, array in self._arrays().items()
            if name in BY_SLOT
        }
        # Skipping slots of a flight makes each one last longer.
        slot_s = self.slot_s * (1 if self.independent_slots else kept.step)
        return replace(self, **cut, slot_s=slot_s, source=None)

    def __repr__(self) -> str:
        return f"ChannelTrace({len(self)} slots, (M, Na, K, Ne) = {self.sizes})"

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        _, aps, antennas, uavs = self.uav_ap.shape
        return aps, antennas, uavs, self.uav_eve.shape[-2]

    def scenario_defaults(self) -> dict[str, Any]:
        """The `Scenario` fields that this trace knows."""
        known = (*POWERS, "slot_s", "ap_positions_m")
        return {
            **dict(zip(SIZE_FIELDS, self.sizes, strict=True)),
            **{name: array for name, array in self._arrays().items() if name in known},
            "eve_antennas": self.sizes[3] // self.num_eves,
            **self._several_eves(),
            "episode_slots": len(self),
        }

    def node_positions_m(self, slots: NDArray[np.int64]) -> Floats:
        """(len(slots), K + E, 3) with the Eves last; zeros if the trace has no positions."""
        if self.uav_positions_m is None or self.eve_positions_m is None:
            return np.zeros((len(slots), self.sizes[2] + self.num_eves, 3))
        slots = np.minimum(slots, len(self) - 1)
        eves_m = self.eve_positions_m[slots].reshape(len(slots), self.num_eves, 3)
        return np.hstack([self.uav_positions_m[slots], eves_m])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file at exactly `path`: MATLAB's if it ends in `.mat`, and otherwise an `.npz`.

        An earlier file there survives a failure.
        """
        storage.write(Path(path), self._compact())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ChannelTrace":
        """Read an `.npz` or a `.mat` file. Nothing is ever unpickled."""
        try:
            return cls(**storage.read(Path(path)), source=Path(path).resolve())
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
