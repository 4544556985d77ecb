"""Scenario fields as TOML."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from lawn_env.files.text import TextFileError
from lawn_env.files.toml import read_toml
from lawn_env.scenario.checks import ScenarioError, described
from lawn_env.scenario.site_lists import SiteList
from lawn_env.traces import ChannelTrace
from lawn_env.tracks import Track

FORMAT_VERSION = 1


def read(path: Path) -> dict[str, Any]:
    """A file's fields, with its paths made independent of the working folder."""
    try:
        fields = read_toml(path)
    except TextFileError as error:
        raise ScenarioError(str(error)) from None
    if not fields:
        raise ScenarioError(f"{path}: sets nothing; for the defaults, write format_version = 1")
    version = fields.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise ScenarioError(
            f"{path}: format_version is {version!r}, but this lawn-env reads {FORMAT_VERSION}"
        )
    return anchored(fields, path.parent)


def anchored(fields: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The same fields, with the relative paths among them taken from `folder`."""
    with_paths = ("tracks", "eve_track", "channel_trace", "ap_positions_m")
    # Text among the APs' rows is a number, and no path.
    rows = {"ap_positions_m"} if isinstance(fields.get("ap_positions_m"), list) else set()
    return {
        name: _anchored(value, folder) if name in {*with_paths} - rows else value
        for name, value in fields.items()
    }


def _anchored(entry: Any, folder: Path) -> Any:
    if isinstance(entry, list):
        return [_anchored(item, folder) for item in entry]
    if isinstance(entry, dict) and "path" in entry:
        return {**entry, "path": _anchored(entry["path"], folder)}
    return folder / os.path.expanduser(entry) if isinstance(entry, str) else entry


def write(path: Path, fields: Mapping[str, Any]) -> None:
    """Write fields that `read` gives back, or refuse before the file is touched."""
    data = {name: _data(value, name) for name, value in fields.items() if value is not None}
    path.write_text(tomli_w.dumps({"format_version": FORMAT_VERSION, **data}), encoding="utf-8")


def as_data(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Fields as plain data, in which Python objects are described by name."""
    return {name: _data(value, None) for name, value in fields.items() if value is not None}


def _data(value: Any, must_restore: str | None) -> Any:
    if isinstance(value, str | int | float):
        return value
    if type(value) is tuple:
        return [_data(item, must_restore) for item in value]
    if isinstance(value, SiteList):
        value = value.as_read
    if isinstance(value, Track):
        if value.source is not None:
            return {"path": str(value.source), **value.options}
        origin = {} if value.origin is None else {"origin": list(value.origin)}
        return {
            "times_s": value.times_s.tolist(),
            "positions_m": value.positions_m.tolist(),
            **origin,
        }
    if isinstance(value, ChannelTrace) and value.source is not None:
        return str(value.source)
    if must_restore:
        raise ScenarioError(f"{must_restore}: a Python object cannot be stored in a TOML file")
    if isinstance(value, ChannelTrace):
        return f"a trace in memory, SHA-256 {value.digest}"
    return described(value)
