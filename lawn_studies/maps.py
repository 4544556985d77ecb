"""Policies side by side, over the place of Eve."""

import math
import numbers
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from lawn_env import Scenario
from lawn_env.scenario import ScenarioSource
from lawn_studies import defaults
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import Analysis
from lawn_studies.defining.entrants import Policies, enter
from lawn_studies.defining.grid import checked_values
from lawn_studies.defining.scenario_text import resolved
from lawn_studies.defining.study import Point, Study, episode_seeds, whole_number
from lawn_studies.errors import StudyError
from lawn_studies.pipeline import Presentation, conduct
from lawn_studies.reporting import map_plots
from lawn_studies.reporting.commands import repeat_command
from lawn_studies.reporting.notes import study_notes
from lawn_studies.reporting.page import Findings
from lawn_studies.reporting.views import View
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution
from lawn_studies.shells import shell_line

Values = str | Iterable[float] | None

_MOST_TRACK_POINTS = 200
_FARTHEST_M = 1e6  # as for eve_position_m


def eve_map(
    policies: Policies = defaults.MAP_POLICIES,
    scenario: ScenarioSource = None,
    *,
    grid: int = defaults.MAP_GRID,
    east_m: Values = None,
    north_m: Values = None,
    height_m: float | None = None,
    measure: str | None = None,
    episodes: int = defaults.EPISODES,
    seed: int = 0,
    reference: str | None = None,
    outage_rate: float = defaults.OUTAGE_RATE,
    optimum: bool = False,
    optimum_max_nodes: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Results:
    """Run `compare` with the true Eve at each place of a grid, on the same flights.

    The scenario stays as it is, so a policy learns her place only if `eve_knowledge` tells it.
    There are `grid` places along each side of a square round the network, unless `east_m` or
    `north_m` gives them, as numbers or as a range such as "0:100:900". `height_m` is by default
    that of `eve_position_m`. Episodes of the default length are cut to a few slots, unless they
    follow flight logs or the keyword `episode_slots` is given. The other arguments are `sweep`'s.
    """
    execution = Execution(out, workers, scheduler, overwrite, progress)
    seeds, entrants = episode_seeds(seed, episodes), enter(policies)
    base = resolved(scenario, **fields)
    _check_eve_stays(base)
    has_default_length = base.episode_slots == Scenario().episode_slots
    if has_default_length and not (base.tracks or "episode_slots" in fields):
        delays = [each.fields.get("csi_delay_slots") for each in entrants]
        delay = max([base.csi_delay_slots, *(each for each in delays if isinstance(each, int))])
        base = resolved(base, episode_slots=min(delay + defaults.MAP_SLOTS, base.episode_slots))
    ground = _ground(base)
    easts_m, norths_m = _places(base, ground, grid, {"east_m": east_m, "north_m": north_m})
    up_m = float(base.eve_layout_m[0, 2]) if height_m is None else _metres("height_m", height_m, 0)
    points = [
        Point({"east_m": x, "north_m": y}, base, entrants, {"eve_position_m": [x, y, up_m]})
        for x in easts_m
        for y in norths_m
    ]
    details = {"ground": ground, "height_m": up_m}
    study = Study("map", base, points, seeds, optimum, optimum_max_nodes, details=details)
    analysis = Analysis.of(study.labels, reference, outage_rate)
    if command := repeat_command(study, entrants, analysis, {}):
        places = {"east": easts_m, "north": norths_m, "height": [up_m]}
        words = [f"--{name}={','.join(map(str, given))}" for name, given in places.items()]
        words += ["--set", "episode_slots=100"] * (base.episode_slots == Scenario().episode_slots)
        command += f" {shell_line(words + ['--optimum'] * optimum)}"
    return conduct(study, analysis, execution, PRESENTATION, command, View(measure))


def _check_eve_stays(scenario: Scenario) -> None:
    for name in ("channel_trace", "eve_track"):
        if getattr(scenario, name) is not None:
            raise StudyError(f"{name} fixes where Eve is, so a map cannot place her")
    if scenario.eve_mobility not in (None, "hover"):
        raise StudyError("eve_mobility: a map needs Eve to stay where she is put; set it to hover")


def _ground(scenario: Scenario) -> dict[str, Any]:
    """What the map is drawn over, as plain data. A region is [east, north, radius]."""
    ground: dict[str, Any] = {"aps": scenario.ap_layout_m[:, :2].tolist()}
    ground["tracks"] = [
        track.positions_m[:: len(track.times_s) // _MOST_TRACK_POINTS + 1, :2].tolist()
        for track in scenario.placed_tracks
    ]
    if len(scenario.tracks) < scenario.num_uavs:
        ground["uav_region"] = [*scenario.region_center_m[:2], scenario.region_radius_m]
    if scenario.eve_mobility is not None:
        ground["eve_region"] = [*scenario.eve_position_m[:2], scenario.eve_region_radius_m]
    if scenario.eve_mobility is None or scenario.eve_positions_m is not None:
        ground["other_eves"] = scenario.eve_layout_m[1:, :2].tolist()
    return ground


def _places(
    scenario: Scenario, ground: dict[str, Any], grid: int, given: dict[str, Any]
) -> list[list[float]]:
    count = whole_number("grid", grid, 2, math.isqrt(defaults.MAX_POINTS))
    regions = [ground[name] for name in ("uav_region", "eve_region") if name in ground]
    corners = [np.add(centre, [[-radius], [radius]]) for *centre, radius in regions]
    known_m = np.vstack([ground["aps"], *ground["tracks"], *corners, scenario.eve_layout_m[:, :2]])
    middle_m, side_m = (known_m.min(0) + known_m.max(0)) / 2, max(np.ptp(known_m, axis=0).max(), 1)
    usual = (middle_m[:, None] + side_m * np.linspace(-0.5, 0.5, count)).round(2).tolist()
    chosen = {k: u if v is None else v for (k, v), u in zip(given.items(), usual, strict=True)}
    try:
        values = checked_values(chosen)
    except StudyError as error:
        raise StudyError(str(error).removeprefix("vary: ").replace("sweep", "map")) from None
    places = [sorted({_metres(name, value) for value in values[name]}) for name in values]
    if min(map(len, places)) < 2:
        raise StudyError("east_m and north_m each need at least two different values")
    return places


def _metres(name: str, value: Any, least: float = -_FARTHEST_M) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= _FARTHEST_M):
        raise StudyError(f"{name} must be from {least:g} to {_FARTHEST_M:g} m, not {value!r}")
    return float(value) + 0.0


def _findings(outcome: Outcome, summary: pd.DataFrame) -> Findings:
    record = outcome.record
    note = (
        f"The true Eve stood at {len(record.points)} places, {record.details['height_m']:g} m "
        "above the ground, and every place had the same flights. The worst place is picked from "
        "these same episodes, so its rate may be a little too low. summary.csv has every place."
    )
    if (record.field(0, "num_eves") or 1) > 1:
        note += " Only the first Eve was moved. The others were where the scenario puts them."
    return Findings(
        "Map over Eve's place",
        map_plots.map_tables(record, summary),
        [note, *study_notes(outcome)],
        map_plots.map_plots(record, summary),
        frames={"map": summary[["policy", *record.varied, "secrecy_rate"]]},
    )


PRESENTATION = Presentation(_findings, map_plots.map_plot_names, ["map"])
