"""What the readers of autopilots' binary logs share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from lawn_env.extras import MissingExtraError, require
from lawn_env.tracks.errors import MissingReaderError, TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.source import Source, library_errors
from lawn_env.tracks.loggers import Datum

# pymavlink's index of a log takes several times the log's size in memory.
MAX_LOG_BYTES = 2**30


@contextmanager
def opened_with(module: str, source: Source, what: str) -> Iterator[None]:
    """Check the size and the library, keep one of its modules quiet, and translate its errors."""
    if not source.path.is_file():
        raise TrackError(f"the {what} cannot be read from a pipe")
    if source.path.stat().st_size > MAX_LOG_BYTES:
        raise TrackError(f"the {what} is larger than the limit of {MAX_LOG_BYTES / 2**30:g} GiB")
    try:
        require(module.partition(".")[0], extra="logs")
    except MissingExtraError as error:
        raise MissingReaderError(f"to read the {what}: {error}") from None
    source.notes.detected["format"] = what
    # The libraries print a line for each piece of damage. This hides `print` from them alone.
    names = vars(import_module(module))
    names["print"] = lambda *_, **__: None
    try:
        with library_errors(what):
            yield
    finally:
        names.pop("print", None)


def as_fixes(message: str, rows: ArrayLike, datum: Datum, geographic: bool = True) -> Fixes:
    """Build fixes from rows of seconds, the three coordinates, and whether those are valid."""
    table = np.array(rows, dtype=np.float64).reshape(-1, 5)
    invalid = (table[:, 4] == 0) | (geographic & ~table[:, 1:3].any(axis=1))
    table[invalid | ~(np.abs(table) < 1e30).all(axis=1), :4] = np.nan
    places = np.arange(1, len(table) + 1)
    return Fixes(table[:, 1:4], places, f"{message} message", geographic, datum, table[:, 0])


def best_stream(streams: Iterable[Fixes], source: Source) -> Fixes | None:
    """Return the first stream whose valid fixes last at least half as long as any other's."""
    spans_s = [(stream, _valid_span_s(stream)) for stream in streams]
    longest_s = max((span_s for _, span_s in spans_s), default=0.0)
    if longest_s == 0:
        return None
    lasting = [stream for stream, span_s in spans_s if span_s >= longest_s / 2]
    # A height above home stays 0 if home was never set.
    best = next((it for it in lasting if np.nan_to_num(it.points[:, 2]).any()), lasting[0])
    source.notes.detected["positions"] = f"{best.place_word}s"
    return best


def _valid_span_s(stream: Fixes) -> float:
    steps_s = np.diff(stream.times[np.isfinite(stream.times)])
    # A dropout, or a step of the clock, is no time covered.
    return float(steps_s[steps_s > 0].clip(max=10.0).sum())
