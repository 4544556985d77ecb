"""Read a flight log."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from lawn_env.text_files import read_text
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.track import Track


def read_track(path: str | os.PathLike[str], **options: Any) -> Track:
    """Read a table with the header t,x,y,z."""
    header, *rows = read_text(path, options.get("encoding")).split()
    if header != "t,x,y,z":
        raise TrackError(f"{path}: the header must be t,x,y,z")
    table = np.loadtxt(rows, delimiter=",", ndmin=2)
    return Track(table[:, 0], table[:, 1:], source=Path(path).resolve(), options=options)
