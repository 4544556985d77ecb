"""Several traces as one data set: reading them, splitting them, and which one a seed plays."""

import operator
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.snapshot import Channels, read_only
from lawn_env.traces.storage import trace_files
from lawn_env.traces.trace import ChannelTrace

TraceSource = ChannelTrace | str | os.PathLike[str]


class Packed(NamedTuple):
    """All traces end to end. Slot t of trace i has link j in frame firsts[i, j] + t steps[i, j]."""

    frames: Channels
    firsts: NDArray[np.int64]  # (traces, 4)
    steps: NDArray[np.int64]  # (traces, 4): 0 for a static link, or else 1
    lengths: NDArray[np.int64]  # (traces,)


class TraceSet(Sequence[ChannelTrace]):
    """Traces of one size of network, from a trace, a file, a folder, or a list of those.

    A folder gives its `.npz` and `.mat` files in the order of their names.
    """

    def __init__(self, source: TraceSource | Iterable[TraceSource]) -> None:
        traces, size = [], 0
        for trace in _read(source):
            traces.append(trace)
            size += sum(link.nbytes for link in trace.distinct_frames)
            if len(traces) > 1 and size > limits.MAX_TRACE_BYTES:
                raise ValueError(
                    f"the first {len(traces)} traces pass the limit of "
                    f"{limits.MAX_TRACE_BYTES >> 30} GiB for a data set"
                )
        if not traces:
            raise ValueError("needs at least one trace")
        self._traces = tuple(traces)
        for name in ("sizes", "independent_slots", "num_eves"):
            meaning = "(M, Na, K, Ne)" if name == "sizes" else name
            values = [getattr(trace, name) for trace in traces]
            if odd := next((i for i, value in enumerate(values) if value != values[0]), 0):
                raise ValueError(
                    f"{self.name_of(odd)} has {meaning} = {values[odd]}, "
                    f"but {self.name_of(0)} has {values[0]}"
                )

    def __len__(self) -> int:
        return len(self._traces)

    @overload
    def __getitem__(self, index: int) -> ChannelTrace: ...
    @overload
    def __getitem__(self, index: slice) -> "TraceSet": ...
    def __getitem__(self, index: int | slice) -> "ChannelTrace | TraceSet":
        return TraceSet(self._traces[index]) if isinstance(index, slice) else self._traces[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return TraceSet, (self._traces,)

    def __repr__(self) -> str:
        return f"TraceSet({len(self)} traces, {sum(map(len, self))} slots)"

    def name_of(self, index: int) -> str:
        """For messages: a trace's file, or its place in the set."""
        return str(self[index].source or f"trace {index}")

    def split(self, held_out: int | float = 0.2) -> tuple["TraceSet", "TraceSet"]:
        """The traces to train on, and the last ones, held out. Give their number or their share.

        A share is rounded, and leaves at least one trace on each side.
        """
        if len(self) < 2:
            raise ValueError(
                "held_out: one trace cannot be split by file; slice it, as in trace[:150]"
            )
        count = 0
        if isinstance(held_out, Integral) and not isinstance(held_out, bool):
            count = int(held_out)
        elif isinstance(held_out, Real) and 0 < float(held_out) < 1:
            count = min(max(round(float(held_out) * len(self)), 1), len(self) - 1)
        if not 0 < count < len(self):
            raise ValueError(
                f"held_out: must be a share between 0 and 1, or 1 to {len(self) - 1} traces, "
                f"got {held_out!r}"
            )
        return self[:-count], self[-count:]

    def index_of(self, seed: int, resets: int = 0) -> int:
        """The trace that is played after `reset(seed=seed)` and `resets` more without a seed."""
        return (operator.index(seed) + resets) % len(self)

    def random_start(self, seed: int, resets: int, episode_slots: int) -> int:
        """That episode's first slot, uniform over those that leave room for it."""
        room = len(self[self.index_of(seed, resets)]) - episode_slots
        stream = np.random.SeedSequence(seed, spawn_key=(resets,))
        return int(np.random.default_rng(stream).integers(room + 1))

    @cached_property
    def _defaults(self) -> tuple[dict[str, Any], dict[str, int]]:
        each = [trace.scenario_defaults() for trace in self]
        shared, disputed = {"episode_slots": min(map(len, self))}, {}
        for name in sorted({name for known in each for name in known} - set(shared)):
            values = [known.get(name, np.nan) for known in each]
            if odd := next((i for i in range(1, len(self)) if np.any(values[i] != values[0])), 0):
                disputed[name] = odd
            else:
                shared[name] = values[0]
        return shared, disputed

    def scenario_defaults(self) -> dict[str, Any]:
        """The `Scenario` fields on which all traces agree. The shortest gives `episode_slots`."""
        return dict(self._defaults[0])

    def disputed_fields(self) -> dict[str, int]:
        """The other fields that a trace knows, each with a trace that differs from the first."""
        return dict(self._defaults[1])

    @property
    def packed(self) -> Packed:
        """All the frames in one block, read-only. The environments of a scenario share it."""
        frames, *rest = self._packed
        return Packed(Channels(*map(read_only, frames)), *map(read_only, rest))

    @cached_property
    def _packed(self) -> Packed:
        by_link = list(zip(*(trace.distinct_frames for trace in self), strict=True))
        counts = np.array([[len(part) for part in parts] for parts in by_link], np.int64).T.copy()
        frames = Channels(*(np.concatenate(parts) for parts in by_link))
        lengths = np.array([len(trace) for trace in self], np.int64)
        return Packed(frames, counts.cumsum(0) - counts, (counts > 1).astype(np.int64), lengths)


def _read(source: Any, *, nested: bool = False) -> Iterator[ChannelTrace]:
    if isinstance(source, ChannelTrace):
        yield source
    elif isinstance(source, str | os.PathLike):
        if os.fspath(source) and Path(source).is_dir():
            if not (files := trace_files(Path(source))):
                raise ValueError(f"{source} holds no .npz file and no .mat file")
            yield from map(ChannelTrace.load, files)
        else:
            yield ChannelTrace.load(source)
    elif isinstance(source, Sequence | Iterator) and not nested:
        for entry in source:
            yield from _read(entry, nested=True)
    else:
        raise ValueError(
            "must be a ChannelTrace, a file, a folder, or a list of those, "
            f"got {type(source).__name__}"
        )
