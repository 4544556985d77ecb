"""The options that choose a scenario, shared by every command.

A command takes them all by having one parameter of type `ScenarioOptions`.
"""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lawn_studies.cli.values import parse_assignments
from lawn_studies.errors import StudyError, printable

if TYPE_CHECKING:
    from lawn_env import Scenario


@dataclass(frozen=True)
class ScenarioOptions:
    """A scenario file, and the fields that the command line changes in it."""

    scenario: Annotated[
        str | None,
        typer.Option(
            "--scenario", metavar="TASK|FILE", help="A task's name, or a scenario in TOML."
        ),
    ] = None
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="FIELD=VALUE",
            help="Change a scenario field, as in num_aps=6 or reward=mine:g. Repeatable.",
        ),
    ] = None
    track: Annotated[
        list[Path] | None,
        typer.Option("--track", metavar="FILE", help="A flight log for one UAV. Repeatable."),
    ] = None
    eve_track: Annotated[
        Path | None, typer.Option("--eve-track", metavar="FILE", help="A flight log for Eve.")
    ] = None
    track_option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="How to read the logs, as in frame=ned, units.vertical=ft or columns.time=stamp. "
            "Write 2.frame=ned or eve.frame=ned for one log alone. Repeatable.",
        ),
    ] = None
    switch_cost: Annotated[
        float | None,
        typer.Option(metavar="RATE", help="Bit/s/Hz taken from the reward for each AP switched."),
    ] = None
    csi_delay_slots: Annotated[
        int | None, typer.Option(metavar="N", help="How many slots old the known channels are.")
    ] = None

    def overrides(self) -> dict[str, Any]:
        """The scenario fields that were given as options."""
        fields = parse_assignments("--set", self.assignments)
        named = {"switch_cost": self.switch_cost, "csi_delay_slots": self.csi_delay_slots}
        for field, value in (named | self._track_fields()).items():
            if value is None:
                continue
            if field in fields:
                raise StudyError(f"{field} is given both by --set and by its own option")
            fields[field] = value
        return fields

    def build(self, default: "Scenario | None" = None) -> "Scenario":
        """The scenario file, or else `default`, with the overrides.

        What was detected in its flight logs goes to standard error.
        """
        from lawn_studies.defining.scenario_text import resolved

        scenario = resolved(self.scenario or default, **self.overrides())
        announce_tracks(scenario)
        return scenario

    def _track_fields(self) -> dict[str, Any]:
        logs = {str(number): path for number, path in enumerate(self.track or (), 1)}
        logs |= {"eve": self.eve_track} if self.eve_track else {}
        entries: dict[str, Any] = {name: {"path": str(path)} for name, path in logs.items()}
        options = parse_assignments("--track-option", self.track_option)
        # An option for one log comes last, and so wins over the same option for all.
        for key in sorted(options, key=lambda key: _split_log(key)[0] is not None):
            log, option = _split_log(key)
            chosen = [entry for name, entry in entries.items() if log in (None, name)]
            if not chosen:
                raise StudyError(f"--track-option {key} has no --track or --eve-track to apply to")
            for entry in chosen:
                _set_nested(entry, option, options[key])
        eve = entries.pop("eve", None)
        return {"tracks": list(entries.values()) or None, "eve_track": eve}


def _split_log(key: str) -> tuple[str | None, str]:
    log, _, option = key.partition(".")
    return (log, option) if option and (log.isdigit() or log == "eve") else (None, key)


def _set_nested(entry: dict[str, Any], key: str, value: Any) -> None:
    outer, _, inner = key.partition(".")
    if not inner:
        entry[outer] = value
    elif isinstance(entry.get(outer, {}), dict):
        entry[outer] = entry.get(outer, {}) | {inner: value}
    else:
        raise StudyError(f"--track-option gives both {outer} and {key}; use one form")


def announce_tracks(scenario: "Scenario") -> None:
    """Print what was detected in, and dropped from, each flight log."""
    from lawn_studies.defining.scenario_text import track_reports

    for report in track_reports(scenario):
        print(*map(printable, report.splitlines()), sep="\n  ", file=sys.stderr)


def announce_pickles(specs: Iterable[Any]) -> None:
    """Say which policy files are about to be unpickled, since that can run code."""
    from lawn_studies.defining.policy_specs import Kind, kind_of

    for spec in specs:
        if kind_of(spec) is Kind.SB3_ZIP:
            notice = f"lawn: unpickling {spec}; a Stable-Baselines3 .zip can run any code"
            print(printable(notice), file=sys.stderr)
