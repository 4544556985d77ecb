"""From a file to a track."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from lawn_env.files.text import TextFileError
from lawn_env.tracks.errors import MissingTrackError, TrackError
from lawn_env.tracks.report import Notes
from lawn_env.tracks.track import Track


def read_track(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str | int] | str | None = None,
    units: Mapping[str, str] | str | None = None,
    frame: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_format: str | None = None,
    speed_mps: float | None = None,
    ground_m: float | None = None,
    height_m: float | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    segment: int | None = None,
) -> Track:
    """Read a flight log (an autopilot's, a receiver's, a table or a map) or a mission plan.

    The format, columns and units are detected, and `track.report` says what was found and what
    was dropped. An ambiguous file raises `TrackError`, whose message names the option that
    settles it; an assumption that deserves a look issues a `TrackWarning`.

    Args:
        path: the file. Its contents decide the format, not its name.
        columns: a header name, or a number counted from 1, for any of the roles time, date, lat,
            lon, alt, x, y, z, east, north, down and id. Also as text: "time=stamp,lat=3".
        units: for any of "time", "horizontal" and "vertical", a unit such as "ms" or "ft" that
            overrides the file's. Also as text: "time=ms,vertical=ft".
        frame: what x, y and z are: "enu" (east, north, up), "ned", "nwu", "neu", "ecef"
            (Earth-centred), or "geographic" (longitude, latitude, height).
        encoding: the text encoding.
        decimal: the decimal mark, "." or ",".
        time_format: a `datetime.strptime` pattern for the time column.
        speed_mps: the speed for a file without times, in place of the plan's own.
        ground_m: the height of the ground, as the file would give it, in metres.
        height_m: a constant height above the ground, in place of the file's heights.
        start_s: leave out the flight before this many seconds after the first fix.
        end_s: leave out the flight after this many seconds after the first fix.
        segment: which flight or vehicle to read, counted from 1, if the file holds several.
    """
    given = {name: value for name, value in locals().items() if name != "path"}
    # The readers load a date parser and an XML parser, which most scenarios never need.
    from lawn_env.tracks.cleaning import clean
    from lawn_env.tracks.formats import read_parts
    from lawn_env.tracks.formats.source import Source
    from lawn_env.tracks.options import checked_options

    source, notes = Path(path).expanduser(), Notes()
    with errors_naming(path):
        options = checked_options(given)
        parts = read_parts(Source(source, options, notes))
        times_s, positions_m, origin = clean(parts, options, notes)
        return Track(
            times_s,
            positions_m,
            origin=origin,
            source=source.resolve(),
            options=options.model_dump(exclude_defaults=True),
            report=notes.publish(str(path)),
        )


@contextmanager
def errors_naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn what goes wrong with a file into a `TrackError` that begins with its path."""
    try:
        yield
    except FileNotFoundError:
        raise MissingTrackError(f"{path}: there is no such file") from None
    except OSError as error:
        raise TrackError(f"{path}: {error.strerror}") from None
    except (TrackError, TextFileError) as error:
        kind = type(error) if isinstance(error, TrackError) else TrackError
        raise kind(f"{path}: {error}") from None
