"""PX4's ULog."""

from typing import Any

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.autopilot import as_fixes, best_stream, opened_with
from lawn_env.tracks.formats.source import Source

# The estimator's positions are preferred to the receiver's.
_TOPICS = ["vehicle_global_position", "vehicle_local_position", "vehicle_gps_position"]
_TOPICS += ["sensor_gps"]
_AXES = (
    ("lat", "latitude_deg", "latitude"),
    ("lon", "longitude_deg", "longitude"),
    ("alt", "altitude_msl_m", "altitude_msl", "alt_ellipsoid", "altitude_ellipsoid_m"),
)
_LEAST_VALID = {"fix_type": 3, "xy_valid": 1, "z_valid": 1, "lat_lon_valid": 1, "alt_valid": 1}


def recognises(source: Source) -> bool:
    return source.first_bytes.startswith(b"ULog\x01\x12\x35")


def read(source: Source) -> list[Fixes]:
    with opened_with("pyulog.core", source, "PX4 ULog"), source.path.open("rb") as file:
        from pyulog import ULog

        topics = sorted(ULog(file, _TOPICS).data_list, key=lambda it: _TOPICS.index(it.name))
        best = best_stream((_stream(topic.name, topic.data) for topic in topics), source)
    if best is None:
        raise TrackError(f"the log has no valid positions in {', '.join(_TOPICS)}")
    return [best]


def _stream(topic: str, fields: dict[str, Any]) -> Fixes:
    seconds = fields["timestamp"] * 1e-6
    valid = np.ones(len(seconds), dtype=bool)
    for flag in _LEAST_VALID.keys() & fields.keys():
        valid &= fields[flag] >= _LEAST_VALID[flag]
    if fields.keys() >= {"x", "y", "z"}:
        rows = np.column_stack([seconds, fields["y"], fields["x"], 0.0 - fields["z"], valid])
        # The estimator's zero is where it started, which need not be the take-off.
        return as_fixes(topic, rows, "unknown", geographic=False)
    axes = []
    for names, integer_unit in zip(_AXES, (1e-7, 1e-7, 1e-3), strict=True):
        values = next((fields[name] for name in names if name in fields), seconds * np.nan)
        axes.append(values * integer_unit if values.dtype.kind in "iu" else values)
    return as_fixes(topic, np.column_stack([seconds, *axes, valid]), "sea")
