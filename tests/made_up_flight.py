"""The flight in every test log: 40 m up in 10 s, 240 m east in 30 s, 180 m north in 20 s."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

DATA = Path(__file__).parent / "data" / "tracks"
TIMES_S = np.arange(0.0, 61, 2)
START = datetime(2025, 3, 4, 23, 59, 30)
# The lengths of a degree at 46.5 degrees north on WGS 84.
M_PER_DEG_LAT, M_PER_DEG_LON = 111_161.1, 76_762.9


def flight_m(times_s):
    corners = [0, 10, 40, 60]
    axes = ([0, 0, 240, 240], [0, 0, 0, 180], [0, 40, 40, 40])
    return np.column_stack([np.interp(times_s, corners, axis) for axis in axes])


def moments():
    """Yield the values at each fix, by name."""
    for t, (e, n, u) in zip(TIMES_S.tolist(), flight_m(TIMES_S).tolist(), strict=True):
        names = {"t": t, "e": e, "n": n, "u": u, "ft": u / 0.3048}
        names |= {"lat": 46.5 + n / M_PER_DEG_LAT, "lon": -30.25 + e / M_PER_DEG_LON}
        names |= {"at": START + timedelta(seconds=t)}
        yield names


def fill(row):
    """Return a line for each fix. `row` is the inside of an f-string, of the names of a moment."""
    return "\n".join(eval(f"f'''{row}'''", names) for names in moments())


def table(header, row):
    return f"{header}\n{fill(row)}\n"


def assert_is_the_flight(track):
    assert track.duration_s == pytest.approx(60, abs=0.01)
    moved_m = track.positions_m - track.positions_m[0]
    np.testing.assert_allclose(moved_m, flight_m(track.times_s), atol=0.2)


def assert_starts_on_the_ground(track):
    assert_is_the_flight(track)
    assert track.positions_m[0, 2] == pytest.approx(0, abs=0.01)
