"""Reads `presets.toml`, which has the training defaults and the named presets."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lawn_env.scenario import ScenarioSource

TABLES: dict[str, Any] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
PRESETS: dict[str, Any] = TABLES["presets"]


def preset_run(
    name: str | None, source: "ScenarioSource"
) -> tuple["ScenarioSource", dict[str, Any]]:
    """A preset's scenario and settings. A `source` other than its own task replaces the former."""
    from lawn_env import Scenario  # `lawn --help` lists the presets without the simulator.

    if name is None:
        return source, {}
    if not isinstance(name, str) or name not in PRESETS:
        raise ValueError(f"preset: must be one of {', '.join(PRESETS)}, got {name!r}")
    preset = {"task": name, "fields": {}} | PRESETS[name]
    if source in (None, preset["task"]):
        source = Scenario.resolve(preset["task"], **preset["fields"])
    return source, preset["settings"]
