"""Safetensors files with a versioned JSON header. They hold numbers and text, and never code."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, TypeVar

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError
from safetensors import SafetensorError, safe_open

from lawn_env.files.safe_writes import write_whole

Tensors = dict[str, NDArray[np.float32]]

MAX_FILE_BYTES = 2**31
_HEADER_KEY = "lawn-env"


class Header(BaseModel, frozen=True, extra="forbid"):
    """What a file says about its tensors. Each kind of file has a subclass."""

    FORMAT: ClassVar[str]
    FORMAT_VERSION: ClassVar[int]  # The newest. Every older one is read too.

    @property
    def version_needed(self) -> int:
        """The version that it is written as."""
        return self.FORMAT_VERSION


class OtherFormatError(ValueError):
    """The file is ours, but of the format `found`."""

    found: object


SomeHeader = TypeVar("SomeHeader", bound=Header)
Entry = TypeVar("Entry")


def prefixed(prefix: str, tensors: dict[str, Entry]) -> dict[str, Entry]:
    """The tensors, with `prefix` and a dot before each name."""
    return {f"{prefix}.{name}": tensor for name, tensor in tensors.items()}


def under(prefix: str, tensors: dict[str, Entry]) -> dict[str, Entry]:
    """The reverse of `prefixed`. Other tensors are left out."""
    start = f"{prefix}."
    return {name[len(start) :]: t for name, t in tensors.items() if name.startswith(start)}


def write_tensors(path: Path, header: Header, tensors: Mapping[str, NDArray[np.float32]]) -> None:
    """Write a file that `read_tensors` opens."""
    stamp = {"format": header.FORMAT, "format_version": header.version_needed}
    metadata = {_HEADER_KEY: json.dumps(stamp | header.model_dump(mode="json"))}
    packed = {name: np.asarray(tensor, order="C") for name, tensor in tensors.items()}
    write_whole(path, safetensors.numpy.save(packed, metadata))


def read_tensors(path: Path, kind: type[SomeHeader]) -> tuple[SomeHeader, Tensors]:
    """A file's header and tensors, or a `ValueError` that says what is wrong with it."""
    if path.stat().st_size > MAX_FILE_BYTES or not path.is_file():
        raise ValueError(f"{path} is not a {kind.FORMAT} file, which is a file of at most 2 GiB")
    try:
        with safe_open(path, framework="numpy") as file:
            header = _parse_header(path, (file.metadata() or {}).get(_HEADER_KEY), kind)
            names = file.keys()
            for name in names:
                if file.get_slice(name).get_dtype() != "F32":
                    raise ValueError(f"{path} is damaged: {name!r} is not float32")
            tensors = {name: file.get_tensor(name) for name in names}
    except SafetensorError as error:
        raise ValueError(f"{path} is damaged, or is not a {kind.FORMAT} file: {error}") from None
    for name, tensor in tensors.items():
        if not np.isfinite(tensor).all():
            raise ValueError(f"{path} is damaged: {name!r} holds numbers that are not finite")
    return header, tensors


def _parse_header(path: Path, text: str | None, kind: type[SomeHeader]) -> SomeHeader:
    try:
        fields = json.loads(text or "")
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise ValueError(f"{path} is a safetensors file that lawn-env did not write")
    if (found := fields.pop("format", None)) != kind.FORMAT:
        error = OtherFormatError(f"{path} is not a {kind.FORMAT} file: its format is {found!r}")
        error.found = found
        raise error
    if (version := fields.pop("format_version", None)) not in range(1, kind.FORMAT_VERSION + 1):
        raise ValueError(
            f"{path} has format_version {version!r}, but this lawn-env reads up to "
            f"{kind.FORMAT_VERSION}; a newer file needs a newer lawn-env"
        )
    try:
        return kind.model_validate(fields)
    except ValidationError as invalid:
        raise ValueError(f"{path} is damaged: {first_fault(invalid)}") from None


def first_fault(error: ValidationError) -> str:
    """One line that names the field."""
    fault = error.errors()[0]
    field, message = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
    return f"{field}: {message[0].lower()}{message[1:]}" if field else message
