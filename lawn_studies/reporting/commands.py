"""The command line that repeats a study."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from lawn_studies.analysing.statistics import Analysis
from lawn_studies.cli.values import parse_value, parse_values
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.scenario_text import fields_to_set, python_objects
from lawn_studies.defining.study import Study
from lawn_studies.shells import on_windows, shell_line


def repeat_command(
    study: Study, entrants: Sequence[Entrant], analysis: Analysis, vary: Mapping[str, list[Any]]
) -> str | None:
    """A command that needs no scenario or sweep file; None if Python objects were given."""
    scenarios = [point.scenario for point in study.points]
    typed = all(entrant.can_be_typed for point in study.points for entrant in point.entrants)
    if not typed or any(map(python_objects, scenarios)):
        return None
    specs = [entrant.text for entrant in entrants]
    apart = any("," in spec for spec in specs)
    options: list[tuple[str, Any]] = [
        ("policies", s) for s in (specs if apart else [",".join(specs)])
    ]
    options += [("label", label) for label in study.labels if study.labels != specs]
    options += [("vary", f"{name}={_values_text(values)}") for name, values in vary.items()]
    options += set_options(fields_to_set(scenarios, vary))
    options += [("episodes", len(study.seeds)), ("seed", study.seeds.start)]
    options += [("reference", analysis.reference), ("outage-rate", analysis.outage_rate)]
    if study.optimum_max_nodes is not None:
        options.append(("optimum-max-nodes", study.optimum_max_nodes))
    return command_line(study.kind, options, [] if study.optimum else ["--no-optimum"])


def set_options(fields: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """One `--set` for each scenario field."""
    return [("set", f"{name}={_value_text(value)}") for name, value in fields.items()]


def command_line(command: str, options: list[tuple[str, Any]], flags: list[str]) -> str:
    """`lawn COMMAND` with these options, writing to a new folder."""
    words = [word for name, value in options for word in (f"--{name}", str(value))]
    return shell_line(["lawn", command, *words, *flags, "--out", f"{command}-repeated"])


def _value_text(value: Any) -> str:
    if isinstance(value, str) and parse_value(value) == value:
        return value
    return _easiest(_json(value), parse_value)


def _values_text(values: list[Any]) -> str:
    return _easiest(_json(values)[1:-1], parse_values)


def _easiest(json_text: str, read: Callable[[str], Any]) -> str:
    """Windows' shells disagree on double quotes, so there it is TOML, if that reads the same."""
    if not on_windows():
        return json_text

    def literal(string: re.Match[str]) -> str:
        return f"'{json.loads(string[1])}'{'=' if string[2] else ''}"

    toml_text = re.sub(r'("(?:[^"\\]|\\.)*")(:?)', literal, json_text)
    return toml_text if read(toml_text) == read(json_text) else json_text


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))
