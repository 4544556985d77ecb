"""The `.npz` file of a trace: its versions, and reading it without trusting it."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from lawn_env import limits
from lawn_env.files.safe_writes import replacing

FORMAT_VERSION = 2
MAX_TEXT_CHARACTERS = 100_000
# Version 2 added these single values: the kinds of dtype that each may have, and what it holds.
_NOTES = {"origin": ("U", "one text"), "independent_slots": ("biu", "one bool")}
# RuntimeError is how zipfile refuses a password or a compression that it lacks.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, tokenize.TokenError)


def write(path: Path, contents: Mapping[str, Any]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, format_version=FORMAT_VERSION, **contents)


def read(path: Path, required: Sequence[str], known: Sequence[str]) -> dict[str, Any]:
    """The contents of a file of any version. Sizes are checked before anything is allocated."""
    try:
        contents = _read_members(path)
    except _DAMAGE as error:
        raise ValueError(f"not a readable .npz file ({error})") from None
    version = contents.get("format_version")
    if version is not None and version.ravel().tolist() not in ([1], [2]):
        raise ValueError(
            f"format_version is {version}, but this lawn-env reads versions 1 to {FORMAT_VERSION}"
        )
    if missing := [key for key in ("format_version", *required) if key not in contents]:
        raise ValueError(f"missing arrays: {', '.join(missing)}")
    del contents["format_version"]
    if unknown := sorted(set(contents) - set(known)):
        raise ValueError(f"unknown arrays: {', '.join(unknown)}; the layout has {', '.join(known)}")
    return {name: value.item() if name in _NOTES else value for name, value in contents.items()}


def _read_members(path: Path) -> dict[str, Any]:
    arrays, size = {}, 0
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            with archive.open(member) as file:
                shape, dtype = _header(file)
                kinds, meaning = _NOTES.get(name, ("iufc", "numbers"))
                if dtype.kind not in kinds or (name in _NOTES and shape):
                    raise ValueError(f"{name} must hold {meaning}, not {dtype} of shape {shape}")
                size += max(16, dtype.itemsize) * math.prod(shape)
                if size > limits.MAX_TRACE_BYTES:
                    raise ValueError(
                        f"{name} passes the limit of {limits.MAX_TRACE_BYTES >> 30} GiB"
                    )
                file.seek(0)
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype
