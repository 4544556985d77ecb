"""MATLAB's files of named arrays. SciPy handles versions 5 to 7, and h5py reads version 7.3."""

import contextlib
import math
import os
import struct
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.files.safe_writes import replacing

MAX_VARIABLE_BYTES = 2**31  # MATLAB's limit for version 5.

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_CLASSES = ("double", "single", "logical", "char", *_INTEGERS)
# The numbers by which version 5 tells its elements' types, and its arrays' classes.
_MATRIX, _DATA_TYPES, _PLAIN_CLASSES = 14, {*range(1, 8), 9, 12, 13, 16, 17, 18}, {4, *range(6, 16)}


class Variable(NamedTuple):
    """What a file says of a variable before it is read."""

    shape: tuple[int, ...]
    kind: str

    def __str__(self) -> str:
        return f"{'x'.join(map(str, self.shape))} {self.kind}".strip()


def recognises(path: Path) -> bool:
    """Tell by its contents whether a file is MATLAB's. Octave's own formats are refused."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith((b"# Created by Octave", b"Octave-1-", b"\x89HDF")):
        raise ValueError("not in MATLAB's format; in Octave, save it with the option -v7")
    return head.startswith(b"MATLAB") or (head[126:] in (b"IM", b"MI") and head[:2] != b"PK")


def variables(path: Path) -> dict[str, Variable]:
    """The size and class of each variable, by name. No array is read."""
    from scipy.io import whosmat

    with _damage_named():
        if not _is_hdf5(path):
            with path.open("rb") as file:
                return {name: Variable(shape, kind) for name, shape, kind in whosmat(file)}
        with _opened(path) as root:
            return {name: _described(root, name) for name in root if not name.startswith("#")}


def read(path: Path, names: list[str], max_bytes: int) -> dict[str, Any]:
    """Some variables, as text or as arrays with MATLAB's axes. Empty arrays are left out."""
    from scipy.io import loadmat

    listed, size = variables(path), 0
    for name in names:
        if listed[name].kind not in _CLASSES:
            raise ValueError(
                f"{name} must be a full numeric array, or text in single quotes, "
                f"not a {listed[name]}"
            )
        if (size := size + 16 * math.prod(listed[name].shape)) > max_bytes:
            raise ValueError(f"{name} passes the limit of {max_bytes >> 30} GiB")
    names = [name for name in names if math.prod(listed[name].shape)]
    with _damage_named():
        if _is_hdf5(path):
            with _opened(path) as root:
                return {name: _value(root[name][()], listed[name].kind) for name in names}
        with path.open("rb") as file:
            _check_elements(file)
            found = loadmat(file, variable_names=names)
        return {n: "\n".join(found[n]) if listed[n].kind == "char" else found[n] for n in names}


def write(path: Path, contents: Mapping[str, Any]) -> None:
    """Write version 5, which every MATLAB and Octave reads."""
    from scipy.io import savemat

    for name, value in contents.items():
        if np.asarray(value).nbytes >= MAX_VARIABLE_BYTES:
            raise ValueError(f"{name} passes the limit of 2 GiB for a variable of a .mat file")
    with replacing(path) as draft, draft.open("wb") as file:
        savemat(file, contents, do_compression=True)  # It brings a checksum.


@contextlib.contextmanager
def _damage_named() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Both libraries raise many kinds for a faulty file.
        raise ValueError(f"not a readable .mat file ({repr(error)[:200]})") from None


def _check_elements(file: IO[bytes]) -> None:
    """Refuse an uncompressed array with a damaged tag, on which SciPy would crash the process."""
    order = "<" if file.read(128)[126:] == b"IM" else ">"

    def elements(at: int, end: int) -> Iterator[tuple[int, int, int]]:
        while at + 8 <= end:
            file.seek(at)
            kind, size = struct.unpack(f"{order}II", file.read(8))
            size = 0 if kind >> 16 else size  # A small element has its data inside the tag.
            yield kind & 0xFFFF, at + 8, at + 8 + size
            at += 8 + size + (0 if kind == _MATRIX + 1 else -size % 8)  # Compressed: no padding.

    for kind, start, end in elements(128, os.fstat(file.fileno()).st_size):
        if kind == _MATRIX:
            flags = struct.unpack(f"{order}8xI", file.read(12))[0]
            parts = [part for part, *_ in islice(elements(start, end), 5)]
            is_whole = len(parts) == 4 + bool(flags & 0x800) and _DATA_TYPES.issuperset(parts)
            if flags & 0xFF in _PLAIN_CLASSES and not is_whole:
                raise ValueError(f"the array at byte {start - 8} is damaged")


def _is_hdf5(path: Path) -> bool:
    from scipy.io.matlab import matfile_version

    with path.open("rb") as file:
        return bool(matfile_version(file)[0] == 2)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    with path.open("rb") as file, h5py.File(file) as root:
        yield root


def _described(root: Any, name: str) -> Variable:
    import h5py

    if not isinstance(root.get(name, getlink=True), h5py.HardLink):
        return Variable((), "link")
    item = root[name]
    kind = item.attrs.get("MATLAB_class", "array with no MATLAB class")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if isinstance(item, h5py.Group):
        return Variable((), "sparse" if "MATLAB_sparse" in item.attrs else "struct")
    if item.external or item.is_virtual or item.dtype.itemsize > 16:
        return Variable((), "link or record")
    return Variable((0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1], kind)


def _value(stored: NDArray[Any], kind: str) -> Any:
    """HDF5 holds the axes in reverse, complex numbers as pairs, and text as UTF-16."""
    if kind == "char":
        return stored.T.astype("<u2").tobytes().decode("utf-16-le")
    return (stored["real"] + 1j * stored["imag"] if stored.dtype.names else stored).T
