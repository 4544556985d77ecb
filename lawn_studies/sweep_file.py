"""A sweep written down in TOML."""

import difflib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from lawn_env import TASKS, Scenario, ScenarioError
from lawn_env.files.text import TextFileError, decode_text
from lawn_env.files.toml import read_toml
from lawn_env.scenario import FIELD_NAMES
from lawn_env.scenario.toml_file import anchored
from lawn_studies.defining import named_code, policy_specs
from lawn_studies.defining.ranges import is_range, range_values
from lawn_studies.defining.scenario_text import resolved
from lawn_studies.errors import StudyError
from lawn_studies.running.manifest import check_format_version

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
    "vary": "a table with a list of values, or a range, for each field",
    "scenario": "a task's name, the path of a scenario file, or a table of fields",
}


def read_sweep_file(path: str | os.PathLike[str], *, trust: bool = False) -> dict[str, Any]:
    """A file's arguments for `sweep`: call `sweep(**read_sweep_file(path), out=...)`.

    Paths in the file start from its folder. A `module:callable` or a Stable-Baselines3 .zip runs
    code, and is refused unless `trust` is true.
    """
    path = Path(path)
    arguments, folder = _validated(path), path.parent
    if "policies" in arguments:
        arguments["policies"] = _policies(path, arguments["policies"])
    if not trust:
        refuse_code(path, arguments)
    for field, values in arguments.get("vary", {}).items():
        values[:] = [anchored({field: value}, folder)[field] for value in values]
    scenario = arguments.get("scenario")
    try:
        if isinstance(scenario, str):
            file = folder / os.path.expanduser(scenario)
            is_task = scenario in TASKS and not file.is_file()
            arguments["scenario"] = resolved(scenario if is_task else file)
        elif scenario is not None:
            arguments["scenario"] = Scenario(**anchored(scenario, folder))
    except ScenarioError as error:
        raise StudyError(f"{path}: scenario: {error}") from None
    return arguments


def refuse_code(path: Path, arguments: dict[str, Any]) -> None:
    """Refuse to run code which the user has not typed, and may not have seen."""
    policies = arguments.get("policies", {}).values()
    found = [f"the policy {os.fspath(s)!r}" for s in policies if policy_specs.runs_code(s)]
    for name, values in arguments.get("vary", {}).items():
        field = name.rpartition(".")[2]
        found += [f"{name} = {value!r}" for value in values if named_code.runs_code(field, value)]
    if found:
        raise StudyError(
            f"{path}: {found[0]} would run code; add --trust (trust=True) if you trust this file"
        )


def _parsed(path: Path) -> dict[str, Any]:
    try:
        data = read_toml(path, _MAX_BYTES)
    except TextFileError as error:
        raise StudyError(str(error)) from None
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
    if isinstance(data.get("vary"), dict):
        data["vary"] = dict(_varied(path, data["vary"]))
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


def _varied(path: Path, table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """With ranges written out, and the table that TOML makes of `policy.option` undone."""
    for key, value in table.items():
        is_policy = isinstance(value, dict) and key not in FIELD_NAMES
        named = (
            {f"{key}.{option}": each for option, each in value.items()}
            if is_policy
            else {key: value}
        )
        for name, values in named.items():
            try:
                yield name, range_values(values) if is_range(values) else values
            except StudyError as error:
                raise StudyError(f"{path}: vary.{name}: {error}") from None


def _hint(key: str) -> str:
    if key in FIELD_NAMES:
        return "it belongs under [scenario] or [vary]"
    close = difflib.get_close_matches(key.lower(), _SweepFile.model_fields, n=1)
    return f"did you mean {close[0]}?" if close else f"keys: {', '.join(_SweepFile.model_fields)}"


def _policies(path: Path, given: list[str] | dict[str, str]) -> dict[str, Any]:
    labelled = given if isinstance(given, dict) else {spec: spec for spec in given}
    if len(labelled) < len(given):
        raise StudyError(f"{path}: policies has the same entry twice")
    return {label: policy_specs.anchored(spec, path.parent) for label, spec in labelled.items()}
