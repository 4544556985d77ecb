"""Channel traces: an episode's snapshots in a file, to be replayed. See docs/channel-traces.md."""

import hashlib
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.files.safe_writes import replacing
from lawn_env.snapshot import Channels, Snapshot, channel_shapes, check_sizes, finite_array
from lawn_env.units import watts

FORMAT_VERSION = 1
_POWERS = ("uav_power_dbm", "an_power_dbm", "ap_noise_dbm", "eve_noise_dbm")

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False)
class ChannelTrace:
    """The channels of n slots, shaped as in `Snapshot` with the slot as first axis.

    The powers, the slot length and the APs' positions become the defaults of a scenario that
    replays the trace. Positions only serve `info`, the map and the `"geometry"` observation.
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

    def __post_init__(self) -> None:
        for name, value in self._arrays().items():
            array = finite_array(
                name, value, np.complex128 if name in Channels._fields else np.float64
            )
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        if self.uav_ap.ndim != 4 or not len(self.uav_ap):
            raise ValueError(f"uav_ap must have shape (slots, M, Na, K), got {self.uav_ap.shape}")
        if self.uav_eve.ndim != 3:
            raise ValueError(f"uav_eve must have shape (slots, Ne, K), got {self.uav_eve.shape}")
        check_sizes(*self.sizes)
        if (self.uav_positions_m is None) != (self.eve_positions_m is None):
            raise ValueError("uav_positions_m and eve_positions_m must be given together")
        for name, array in self._arrays().items():
            if array.shape not in (allowed := self._allowed_shapes()[name]):
                shapes = " or ".join(map(str, allowed))
                raise ValueError(f"{name} must have shape {shapes}, got {array.shape}")

    def _allowed_shapes(self) -> dict[str, list[tuple[int, ...]]]:
        slots, (aps, _, uavs, _) = len(self), self.sizes
        return {
            **{name: [(slots, *shape)] for name, shape in channel_shapes(*self.sizes).items()},
            "uav_power_dbm": [(), (uavs,)],
            "an_power_dbm": [(), (aps,)],
            "ap_noise_dbm": [(), (aps,)],
            "eve_noise_dbm": [()],
            "slot_s": [()],
            "uav_positions_m": [(slots, uavs, 3)],
            "eve_positions_m": [(slots, 3)],
            "ap_positions_m": [(aps, 3)],
        }

    def _arrays(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "source"}
        return {name: value for name, value in values.items() if value is not None}

    @cached_property
    def digest(self) -> str:
        """A fingerprint of the contents."""
        digest = hashlib.sha256()
        for name, array in self._arrays().items():
            digest.update(f"{name}{array.shape}".encode() + array.tobytes())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ChannelTrace) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __len__(self) -> int:
        return len(self.uav_ap)

    def __getitem__(self, slot: int) -> Snapshot:
        """One slot, for the oracles."""
        links = (getattr(self, name)[slot] for name in Channels._fields)
        return Snapshot(*links, *(watts(getattr(self, name)) for name in _POWERS))

    def __repr__(self) -> str:
        return f"ChannelTrace({len(self)} slots, (M, Na, K, Ne) = {self.sizes})"

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        _, aps, antennas, uavs = self.uav_ap.shape
        return aps, antennas, uavs, self.uav_eve.shape[1]

    def scenario_defaults(self) -> dict[str, Any]:
        """The `Scenario` fields that this trace knows."""
        known = (*_POWERS, "slot_s", "ap_positions_m")
        return {
            **dict(
                zip(("num_aps", "ap_antennas", "num_uavs", "eve_antennas"), self.sizes, strict=True)
            ),
            **{name: array for name, array in self._arrays().items() if name in known},
            "episode_slots": len(self),
        }

    def node_positions_m(self, slots: NDArray[np.int64]) -> Floats:
        """(len(slots), K + 1, 3) with Eve last; zeros if the trace has no positions."""
        if self.uav_positions_m is None or self.eve_positions_m is None:
            return np.zeros((len(slots), self.sizes[2] + 1, 3))
        slots = np.minimum(slots, len(self) - 1)
        return np.hstack([self.uav_positions_m[slots], self.eve_positions_m[slots, None]])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an `.npz` file at exactly `path`. An earlier file there survives a failure."""
        with replacing(Path(path)) as draft, draft.open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, **self._arrays())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ChannelTrace":
        """Read an `.npz` file. Nothing is ever unpickled."""
        try:
            arrays = _read_arrays(Path(path))
            _check_keys(arrays, [f.name for f in fields(cls) if f.name != "source"])
            del arrays["format_version"]
            return cls(**arrays, source=Path(path).resolve())
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise ValueError(f"{path}: not a readable .npz file ({error})") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def _read_arrays(path: Path) -> dict[str, Any]:
    arrays, size = {}, 0
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            with archive.open(member) as file:
                old_header = np.lib.format.read_magic(file) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if old_header
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = read(file)
                if dtype.kind not in "iufc":
                    raise ValueError(f"{name} must hold numbers, not {dtype}")
                size += 16 * math.prod(shape)
                if size > limits.MAX_TRACE_BYTES:
                    raise ValueError(
                        f"{name} passes the limit of {limits.MAX_TRACE_BYTES >> 30} GiB"
                    )
                file.seek(0)
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _check_keys(arrays: Mapping[str, Any], known: list[str]) -> None:
    if missing := [
        key for key in ("format_version", *Channels._fields, *_POWERS) if key not in arrays
    ]:
        raise ValueError(f"missing arrays: {', '.join(missing)}")
    if arrays["format_version"].ravel().tolist() != [FORMAT_VERSION]:
        raise ValueError(
            f"format_version is {arrays['format_version']}, "
            f"but this lawn-env reads version {FORMAT_VERSION}"
        )
    if unknown := sorted(set(arrays) - {"format_version", *known}):
        raise ValueError(f"unknown arrays: {', '.join(unknown)}; the layout has {', '.join(known)}")
