"""A sweep written down in TOML."""

import difflib
import os
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from lawn_env import Scenario, ScenarioError
from lawn_env.files.text import decode_text, read_text
from lawn_env.scenario.toml_file import anchored
from lawn_studies.defining.policy_specs import Kind, kind_of
from lawn_studies.errors import StudyError
from lawn_studies.running.folder import check_format_version

FORMAT_VERSION = 1
_MAX_BYTES = 2**20


class _SweepFile(BaseModel):
    """The keys and their types. `sweep` checks the values."""

    model_config = ConfigDict(strict=True)

    policies: list[str] | dict[str, str] | None = None
    vary: dict[str, list[Any]] | None = None
    scenario: str | dict[str, Any] | None = None
    episodes: int | None = None
    seed: int | None = None
    reference: str | None = None
    outage_rate: float | None = None
    optimum: bool | None = None
    optimum_max_nodes: int | None = None


_EXPECTED = {
    "policies": "a list of names, or a table from label to name",
    "vary": "a table with a list of values for each field",
    "scenario": "the path of a scenario file, or a table of fields",
}


def read_sweep_file(path: str | os.PathLike[str], *, trust: bool = False) -> dict[str, Any]:
    """A file's arguments for `sweep`: call `sweep(**read_sweep_file(path), out=...)`.

    Paths in the file start from its folder. A policy that runs code, which is a `module:callable`
    or a Stable-Baselines3 .zip, is refused unless `trust` is true.
    """
    path = Path(path)
    arguments, folder = _validated(path), path.parent
    if "policies" in arguments:
        arguments["policies"] = _policies(path, arguments["policies"])
        if not trust:
            _refuse_code(path, arguments["policies"])
    for field, values in arguments.get("vary", {}).items():
        values[:] = [anchored({field: value}, folder)[field] for value in values]
    scenario = arguments.get("scenario")
    try:
        if isinstance(scenario, str):
            arguments["scenario"] = Scenario.from_toml(folder / os.path.expanduser(scenario))
        elif scenario is not None:
            arguments["scenario"] = Scenario(**anchored(scenario, folder))
    except ScenarioError as error:
        raise StudyError(f"{path}: scenario: {error}") from None
    return arguments


def _refuse_code(path: Path, policies: dict[str, Any]) -> None:
    """Refuse policies that would run code which the user has not typed, and may not have seen."""
    for spec in policies.values():
        if kind_of(spec) in (Kind.IMPORT, Kind.SB3_ZIP):
            raise StudyError(
                f"{path}: the policy {os.fspath(spec)!r} would run code; "
                "add --trust (trust=True) if you trust this file"
            )


def _parsed(path: Path) -> dict[str, Any]:
    text = read_text(path, max_bytes=_MAX_BYTES)
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        # Quoting the line in ASCII shows up curly quotes and no-break spaces.
        place = re.search(r"at line (\d+)", str(error))
        line = ": " + ascii(text.split("\n")[int(place[1]) - 1][:80]) if place else ""
        raise StudyError(f"{path}: not valid TOML: {error}{line}") from None
    if not data:
        raise StudyError(f"{path} is empty")
    if not str(data).isascii() and (decoded := decode_text(path.read_bytes())).guessed:
        warnings.warn(
            f"{path} is not UTF-8, and was read as {decoded.encoding}; "
            "if its names come out wrong, save it as UTF-8",
            stacklevel=4,
        )
    return data


def _validated(path: Path) -> dict[str, Any]:
    data = _parsed(path)
    check_format_version(path, data.pop("format_version", FORMAT_VERSION), FORMAT_VERSION)
    for key in data:
        if key not in _SweepFile.model_fields:
            raise StudyError(f"{path}: unknown key {key!r}; {_hint(key)}")
    try:
        return _SweepFile(**data).model_dump(exclude_unset=True)
    except ValidationError as error:
        fault = error.errors()[0]
        key, reason = str(fault["loc"][0]), fault["msg"].removeprefix("Input should be ")
        where = ".".join(map(str, fault["loc"])) if key == "vary" else key
        raise StudyError(
            f"{path}: {where} is {fault['input']!r}; {key} must be {_EXPECTED.get(key, reason)}"
        ) from None


def _hint(key: str) -> str:
    if key in Scenario.__dataclass_fields__:
        return "it belongs under [scenario] or [vary]"
    close = difflib.get_close_matches(key.lower(), _SweepFile.model_fields, n=1)
    return f"did you mean {close[0]}?" if close else f"keys: {', '.join(_SweepFile.model_fields)}"


def _policies(path: Path, given: list[str] | dict[str, str]) -> dict[str, Any]:
    labelled = given if isinstance(given, dict) else {spec: spec for spec in given}
    if len(labelled) < len(given):
        raise StudyError(f"{path}: policies has the same entry twice")
    is_file = (Kind.WEIGHTS, Kind.SB3_ZIP)
    return {
        label: path.parent / os.path.expanduser(spec)
        if kind_of(spec, path.parent) in is_file
        else spec
        for label, spec in labelled.items()
    }
