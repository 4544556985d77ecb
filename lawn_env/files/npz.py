"""NumPy's files of named arrays, read without trusting them."""

import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from lawn_env.files.safe_writes import replacing

# RuntimeError is how zipfile refuses a password or a compression that it lacks.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, tokenize.TokenError)


def write(path: Path, contents: Mapping[str, Any]) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **contents)


def read(path: Path, max_bytes: int) -> dict[str, Any]:
    """The arrays by name. Sizes are checked before anything is allocated."""
    try:
        return _read_members(path, max_bytes)
    except _DAMAGE as error:
        raise ValueError(
            f"not a readable .npz or .mat file ({error}); save the arrays by name in one file, "
            "with numpy.savez or MATLAB's save"
        ) from None


def _read_members(path: Path, max_bytes: int) -> dict[str, Any]:
    arrays, size = {}, 0
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = member.removesuffix(".npy")
            with archive.open(member) as file:
                shape, dtype = _header(file)
                if dtype.kind not in "biufcU":
                    raise ValueError(
                        f"{name} must hold numbers or text, not {dtype} of shape {shape}"
                    )
                size += max(16, dtype.itemsize) * math.prod(shape)
                if size > max_bytes:
                    raise ValueError(f"{name} passes the limit of {max_bytes >> 30} GiB")
                file.seek(0)
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype
