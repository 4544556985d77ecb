"""The kinds of value that `Scenario` fields take, and how each is checked."""

import contextlib
import dataclasses
import difflib
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from lawn_env.traces import ChannelTrace, TraceSet
from lawn_env.tracks import Track, read_track


class ScenarioError(ValueError):
    """A scenario that cannot be built. The message names the field."""


class UnknownFieldError(ScenarioError, TypeError):
    """A keyword that is no field. TorchRL tries its own, and goes on after Python's wording."""


Check = Callable[[str, Any], Any]  # (field name, given value) -> the value to keep
_MOST_JOINED = 64


def checked(default: Any, check: Check) -> Any:
    """A dataclass field that carries its check."""
    return dataclasses.field(default=default, metadata={"check": check})


def _through_pydantic(kind: Any, from_text: Callable[[str], Any]) -> Check:
    adapter = cache(lambda: TypeAdapter(kind))

    def check(name: str, value: Any) -> Any:
        given = value if _is_many(value) else plain(value)
        if isinstance(given, str):  # YAML leaves 3.5e9 as text.
            with contextlib.suppress(ValueError):
                given = from_text(given)
        try:
            return adapter().validate_python(given)
        except ValidationError as error:
            reason = error.errors()[0]["msg"].replace("Input should", "must")
            raise ScenarioError(f"{name}: {reason}, got {short(value)}") from None

    return check


def _whole(text: str) -> float:
    if text.strip().isdecimal():
        return int(text)
    return int(value) if (value := float(text)).is_integer() else value


@cache
def integer(least: int, most: int) -> Check:
    return _through_pydantic(Annotated[int, Field(strict=True, ge=least, le=most)], _whole)


@cache
def number(least: float, most: float) -> Check:
    bounds = Field(strict=True, allow_inf_nan=False, ge=least, le=most)
    return _through_pydantic(Annotated[float, bounds], float)


def sequence(item: Check, most: int) -> Check:
    def check(name: str, value: Any) -> tuple[Any, ...]:
        if not _is_many(value):
            raise ScenarioError(f"{name}: must be a list, got {short(value)}")
        if len(value) > most:
            raise ScenarioError(f"{name}: must have at most {most} entries, got {len(value)}")
        return tuple(item(f"{name}[{i}]", entry) for i, entry in enumerate(_entries(value)))

    return check


def record(meaning: str, *items: Check) -> Check:
    """A list with one value for each of `items`."""

    def check(name: str, value: Any) -> tuple[Any, ...]:
        if not _is_many(value) or len(value) != len(items):
            raise ScenarioError(f"{name}: must be {meaning}, got {short(value)}")
        value = _entries(value)
        return tuple(item(f"{name}[{i}]", value[i]) for i, item in enumerate(items))

    return check


def one_or_many(item: Check, most: int) -> Check:
    many = sequence(item, most)
    return lambda name, value: (many if _is_many(value) else item)(name, value)


def joined(item: Check) -> Check:
    """One item or several. A list of one is that item, so that the two spellings compare equal."""
    many = one_or_many(item, _MOST_JOINED)

    def check(name: str, value: Any) -> Any:
        items = many(name, value)
        if isinstance(items, tuple) and not items:
            raise ScenarioError(f"{name}: must have at least one entry")
        return items[0] if isinstance(items, tuple) and len(items) == 1 else items

    return check


def boolean(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ScenarioError(f"{name}: must be true or false, got {short(value)}")
    return bool(value)


def function(name: str, value: Any) -> Any:
    if not callable(value):
        raise ScenarioError(
            f"{name}: must be a Python function, got {short(value)}; a file never names code"
        )
    return value


def optional(item: Check) -> Check:
    return lambda name, value: None if value is None else item(name, value)


def choice(names: Collection[str], custom: type | None = None) -> Check:
    """One of `names`, or an instance of `custom`."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, str) and value.lower() in names:
            return value.lower()
        if custom and isinstance(value, custom):
            return value
        also = f", or in Python a {custom.__name__} object" if custom else ""
        raise ScenarioError(
            f"{name}: must be one of {', '.join(map(repr, names))}{also}, got {short(value)}"
        )

    return check


def check_names(names: Iterable[str], known: Iterable[str]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, n=2)
            hint = f"did you mean {' or '.join(close)}?" if close else f"fields: {', '.join(known)}"
            raise UnknownFieldError(
                f"unknown scenario field {name!r}; {hint} (unexpected keyword argument {name!r})"
            )


def plain(value: Any) -> Any:
    """Arrays' values as Python's, and sequences as tuples, so that scenarios hash and compare."""
    if _is_many(value):
        return tuple(map(plain, _entries(value)))
    return np.asarray(value).item() if hasattr(type(value), "__array__") else value


def _is_many(value: Any) -> bool:
    """Whether a value is a sequence or an array of any library, such as Hydra's or pandas'."""
    if hasattr(type(value), "__array__"):
        return np.ndim(value) > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray)


def _entries(value: Any) -> Sequence[Any]:
    """By position: a pandas column is indexed by its labels, and a table yields its headings."""
    if isinstance(value, Sequence):
        return value
    return value.tolist() if hasattr(value, "tolist") else np.asarray(value).tolist()


def short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def described(thing: Any) -> str:
    """The name of a user's function, or of the class of their object."""
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    return f"{named.__module__}:{named.__qualname__}"


def loaded_track(name: str, entry: Any) -> Track:
    """A track from a `Track`, a path, or a table of `read_track`'s or `Track`'s arguments."""
    try:
        if isinstance(entry, Track):
            return entry
        if isinstance(entry, str | os.PathLike):
            return read_track(entry)
        if isinstance(entry, Mapping):
            return read_track(**entry) if "path" in entry else Track(**entry)
    except (ValueError, TypeError, OSError) as error:
        raise ScenarioError(f"{name}: {error}") from error
    raise ScenarioError(f"{name}: must be a path, a Track or a table, got {short(entry)}")


def loaded_trace(name: str, entry: Any) -> ChannelTrace | tuple[ChannelTrace, ...]:
    """One trace, or a tuple of several. A folder is read now, so later files do not join it."""
    try:
        traces = TraceSet(_entries(entry) if _is_many(entry) else entry)
    except (ValueError, OSError) as error:
        raise ScenarioError(f"{name}: {error}") from error
    return traces[0] if len(traces) == 1 else tuple(traces)
