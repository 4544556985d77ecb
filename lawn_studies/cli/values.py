"""Reads `field=value` from the command line."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from lawn_studies.defining.ranges import is_range, range_values
from lawn_studies.errors import StudyError


def parse_value(text: str) -> Any:
    """A JSON or TOML value, or else the text itself, so that words need no quotes."""
    from lawn_env.files.toml import parse_toml

    readers: tuple[Callable[[str], Any], ...] = (
        json.loads,
        lambda value: parse_toml(f"value = {value}")["value"],
        float,
    )
    for read in readers:
        try:
            return read(text)
        except (ValueError, RecursionError):
            continue
    return text.strip()


def between_commas(text: str) -> list[str]:
    """The parts of `text`. A comma in a list, as in `[a,b]`, does not end one."""
    return [part.strip() for part in re.split(r",(?![^\[\]]*\])", text)]


def parse_values(text: str) -> list[Any]:
    """Values between commas. Each may be a list, as in `[0,0,0],[900,300,0]`, or a range."""
    parts = [part.strip() for part in text.removeprefix("[").removesuffix("]").split(",")]
    if any(map(is_range, parts)):
        return [
            v
            for part in parts
            for v in (range_values(part) if is_range(part) else [parse_value(part)])
        ]
    values = parse_value(f"[{text}]")
    return values if isinstance(values, list) else list(map(parse_value, between_commas(text)))


def parse_assignments(
    option: str, assignments: Iterable[str] | None, parse: Callable[[str], Any] = parse_value
) -> dict[str, Any]:
    """The `name=value` pairs that were given to one repeatable option."""
    values: dict[str, Any] = {}
    for assignment in assignments or ():
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise StudyError(f"{option} takes name=value, got {assignment!r}")
        if name in values:
            raise StudyError(f"{option} gives {name} twice")
        values[name] = parse(text)
    return values
