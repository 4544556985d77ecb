"""A trace's file, NumPy's or MATLAB's: its version and its names."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lawn_env import limits
from lawn_env.files import matlab, npz
from lawn_env.traces import layout
from lawn_env.traces.layout import ARRAYS, FORMAT_VERSION, NOTES, REQUIRED

_KNOWN = ("format_version", *ARRAYS, *NOTES)
_MOST_LISTED = 30


def write(path: Path, contents: Mapping[str, Any]) -> None:
    kind = matlab if path.suffix.lower() == ".mat" else npz
    kind.write(path, {"format_version": 3 if "num_eves" in contents else 2, **contents})


def read(path: Path) -> dict[str, Any]:
    """The contents of a file of any version. Its kind is told by its first bytes."""
    contents = _from_matlab(path) if matlab.recognises(path) else _from_numpy(path)
    for name, value in contents.items():
        kinds, meaning = NOTES.get(name, ("iufc", "numbers"))
        if value.dtype.kind not in kinds or (name in NOTES and value.shape):
            raise ValueError(
                f"{name} must hold {meaning}, not {value.dtype} of shape {value.shape}"
            )
    contents.pop("format_version", None)
    return {name: value.item() if name in NOTES else value for name, value in contents.items()}


def _from_numpy(path: Path) -> dict[str, Any]:
    contents = npz.read(path, limits.MAX_TRACE_BYTES)
    _check_version(contents)
    _check_names({n: str(array.shape) for n, array in contents.items()}, ("format_version",))
    return contents


def _from_matlab(path: Path) -> dict[str, Any]:
    """A file that was made in MATLAB needs no `format_version`."""
    listed = matlab.variables(path)
    found = matlab.read(path, [name for name in _KNOWN if name in listed], limits.MAX_TRACE_BYTES)
    _check_version(found)
    _check_names({n: f"({each})" for n, each in listed.items()})
    if empty := [name for name in REQUIRED if name not in found]:
        raise ValueError(f"{empty[0]} is empty")
    arrays = {name: np.asarray(value) for name, value in found.items()}
    return layout.with_axes_restored(arrays, ARRAYS | {name: [()] for name in NOTES})


def _check_version(contents: Mapping[str, Any]) -> None:
    version = np.ravel(contents.get("format_version", FORMAT_VERSION))
    if version.size != 1 or version.item() not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"format_version is {version.squeeze()}, but this lawn-env reads versions 1 to "
            f"{FORMAT_VERSION}"
        )


def _check_names(found: Mapping[str, str], also_required: tuple[str, ...] = ()) -> None:
    required = (*also_required, *REQUIRED)
    missing = [name for name in required if name not in found]
    unknown = [name for name in found if name not in _KNOWN][:_MOST_LISTED]
    if missing or unknown:
        held = [f"{name} {kind}" for name, kind in found.items()][:_MOST_LISTED]
        needed = [f"{n} ({', '.join(ARRAYS[n][0])})".removesuffix(" ()") for n in REQUIRED]
        raise ValueError(
            f"{'missing' if missing else 'unknown'} arrays: {', '.join(missing or unknown)}. "
            f"The file has {', '.join(held) or 'nothing'}. A trace needs, at the top level, "
            f"{', '.join([*also_required, *needed])}, and may have "
            f"{', '.join(name for name in _KNOWN if name not in required)}"
        )


def trace_files(folder: Path) -> list[Path]:
    """A folder's traces, by name. Beside `.npz` files, a `.mat` counts if it is another trace."""
    # macOS puts a hidden file beside each file that it copies.
    files = [path for path in folder.iterdir() if not path.name.startswith(".")]
    ours, theirs = ([it for it in files if it.suffix.lower() == end] for end in (".npz", ".mat"))
    if stems := {path.stem for path in ours}:
        theirs = [path for path in theirs if path.stem not in stems and _holds_links(path)]
    return sorted(ours + theirs, key=lambda path: path.name)


def _holds_links(path: Path) -> bool:
    try:
        return matlab.recognises(path) and "ap_ap" in matlab.variables(path)
    except ValueError as error:
        warnings.warn(f"{path} is left out of the data set: {error}", stacklevel=2)
        return False
