"""ArduPilot's binary DataFlash log."""

import mmap
import os
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.autopilot import as_fixes, best_stream, opened_with
from lawn_env.tracks.formats.source import Source

# The fused position, the receivers, and the backup estimator.
_MESSAGES = ("POS", "GPS", "GPS2", "AHR2")
_HEIGHTS = {"RelHomeAlt", "RelAlt", "Alt"}
# Where a GPS message has T, that is the autopilot's clock and TimeMS the receiver's.
_CLOCKS = {"TimeUS": 1e-6, "T": 1e-3, "TimeMS": 1e-3, "Time": 1e-3}
_SYNC = b"\xa3\x95"
_LONGEST_RECORD = 256
_STDERR_LOCK = threading.Lock()


def recognises(source: Source) -> bool:
    return source.first_bytes.startswith(_SYNC) or _SYNC + b"\x80\x80YFMT" in source.first_bytes


def read(source: Source) -> list[Fixes]:
    streams: dict[tuple[int, int, bool], list[tuple[float, ...]]] = defaultdict(list)
    with opened_with("pymavlink.DFReader", source, "ArduPilot log"):
        for message in _messages(source):
            fields = message.to_dict()
            clock = next((name for name in _CLOCKS if name in fields), None)
            if not (clock and fields.keys() >= {"Lat", "Lng"}):
                continue
            stream = _MESSAGES.index(message.get_type()), fields.get("I", 0)
            row = fields[clock] * _CLOCKS[clock], fields["Lat"], fields["Lng"]
            has_fix = fields.get("Status", 3) >= 3
            for height in fields.keys() & _HEIGHTS:
                streams[*stream, height == "Alt"].append((*row, fields[height], has_fix))
        candidates = [
            as_fixes(_MESSAGES[rank], rows, "sea" if above_sea else "ground")
            for (rank, _, above_sea), rows in sorted(streams.items())
        ]
    if (best := best_stream(candidates, source)) is None:
        raise TrackError(f"the log has no valid positions in {', '.join(_MESSAGES)}")
    return [best]


@contextmanager
def _without_stderr() -> Iterator[None]:
    """The indexer writes a line for each damaged byte from C, which only this can stop."""
    with _STDERR_LOCK, open(os.devnull, "w") as sink, open(os.dup(2), "w") as saved:
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved.fileno(), 2)


def _messages(source: Source) -> Iterator[Any]:
    from pymavlink.DFReader import DFReader_binary

    class Reader(DFReader_binary):
        data_len: int
        data_map: mmap.mmap

        def init_arrays_fast(self, progress_callback: Any = None) -> None:
            opened.callback(self.filehandle.close)
            # The indexer would crawl through the padding that ends a log.
            self.data_len = min(self.data_len, self.data_map.rfind(_SYNC) + _LONGEST_RECORD)
            self.data_map = mmap.mmap(
                self.filehandle.fileno(), self.data_len, access=mmap.ACCESS_READ
            )
            with _without_stderr():
                super().init_arrays_fast(progress_callback)

        def init_clock(self) -> None:
            """Leave out the search for the date, which can decode the whole log."""

    with ExitStack() as opened:
        log = opened.enter_context(closing(Reader(str(source.path))))
        last_indexed = max((offsets[-1] for offsets in log.offsets if len(offsets)), default=0)
        for name in log.name_to_id.keys() & set(_MESSAGES):
            for offset in log.offsets[log.name_to_id[name]]:
                log.offset = offset
                message = log.recv_msg()
                if message and message.get_type() == name and offset < last_indexed:
                    yield message
        # The index ends at the first damaged record, so the rest is read message by message.
        log.offset = start = last_indexed
        while (message := log.recv_msg()) and log.offset > start:
            start = log.offset
            if message.get_type() in _MESSAGES:
                yield message
