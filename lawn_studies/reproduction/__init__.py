"""The paper's figures, and its claims beside what we measure."""

import os
from typing import Any

import pandas as pd

from lawn_env import Scenario
from lawn_env.scenario import ScenarioSource
from lawn_studies import defaults
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import Analysis
from lawn_studies.defining.entrants import Entrant, enter
from lawn_studies.defining.record import Record, as_stored
from lawn_studies.defining.scenario_text import fields_to_set, python_objects, resolved
from lawn_studies.defining.study import MAX_EPISODES, Point, Study, episode_seeds, whole_number
from lawn_studies.errors import StudyError
from lawn_studies.pipeline import Presentation, conduct
from lawn_studies.reporting.commands import command_line, set_options
from lawn_studies.reporting.notes import study_notes
from lawn_studies.reporting.page import Findings
from lawn_studies.reporting.summary_tables import summary_tables
from lawn_studies.reproduction import claim_tables, tuning
from lawn_studies.reproduction.claims import Claims
from lawn_studies.reproduction.figures import FIGURE_NAMES, paper_plots, topology_of
from lawn_studies.reproduction.plan import JOINT, SCHEMES, TUNED, Plan, settings_of
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution

# How many slots a draw lasts, beyond the delay, in a scenario where time matters.
_SLOTS_IN_TIME = 5
_ANALYSIS = Analysis(JOINT, defaults.OUTAGE_RATE)
_NOTES = (
    "The paper gives no channel parameters. The default channel's link gain was fitted to its "
    "gains over Baseline 2 at M = 4 and 8, and Baseline 2 was read to suit them (every other AP "
    "jams, with isotropic AN). There, agreement on those gains is a calibration, not evidence.",
    "A check holds or fails when its whole 95% interval, over paired draws, lies on one side of "
    "the claim, and is inconclusive otherwise. Intervals are not widened for the number of checks.",
    "Computation is CPU time for a draw, from the channels to the scored AN. The ratio is one of "
    "two programs, and not of operation counts.",
)


def paper(
    out: str | os.PathLike[str] | None = None,
    *,
    quick: bool = False,
    draws: int | None = None,
    seed: int = 0,
    scenario: ScenarioSource = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Results:
    """Run the paper's sweeps, with the same draws for every scheme and setting.

    `quick` takes fewer settings and draws, and `draws` overrides their number. A draw is one static
    slot. Under a delay, a switching cost, tracks, a trace or a moving Eve it is a short episode,
    whose length only the keyword `episode_slots` sets. The other arguments are those of `compare`.
    """
    execution = Execution(out, workers, scheduler, overwrite, progress)
    if draws is None:
        draws = defaults.QUICK_PAPER_DRAWS if quick else defaults.PAPER_DRAWS
    seeds = episode_seeds(seed, whole_number("draws", draws, 1, MAX_EPISODES))
    base = _base_scenario(scenario, fields)
    settings, notes = settings_of(base, quick)
    schemes, held_out = enter(SCHEMES), tuning.tuning_seeds(seeds, quick)
    thetas = [tuning.tuned_theta(each, held_out) for _, each in settings]
    points = [
        Point(*setting, [*schemes, Entrant.of(TUNED, tuning.heuristic_with(theta))])
        for setting, theta in zip(settings, thetas, strict=True)
    ]
    notes.append(_tuning_note(points, thetas, held_out))
    details = {"topology": topology_of(base, seeds[0])}
    study = Study("paper", base, points, seeds, score_zf=True, notes=notes, details=details)
    changed = fields_to_set([base], ()) | {"episode_slots": base.episode_slots}
    if changed == {"episode_slots": 1}:
        changed = {}
    options = [("draws", len(seeds)), ("seed", seeds.start), *set_options(changed)]
    command = None if python_objects(base) else command_line("paper", options, ["--quick"] * quick)
    return conduct(study, _ANALYSIS, execution, PRESENTATION, command)


def _base_scenario(source: ScenarioSource, fields: dict[str, Any]) -> Scenario:
    given = resolved(source, **fields)
    if not given.listener.is_designed_against:
        raise StudyError("eve_receiver: leave it at 'mmse'; the paper's study scores ZF as well")
    try:
        given.controls.require_modes_only("the paper's study")
    except ValueError as error:
        raise StudyError(f"mobility: {error}; use compare or sweep") from None
    if "episode_slots" in fields:
        return given
    moving = (given.tracks, given.eve_track, given.eve_mobility, given.trace)
    time_matters = given.csi_delay_slots or given.switch_cost or any(map(bool, moving))
    slots = given.csi_delay_slots + _SLOTS_IN_TIME if time_matters else 1
    return resolved(given, episode_slots=min(slots, given.episode_slots))


def _tuning_note(points: list[Point], thetas: list[float], seeds: range) -> str:
    names = Plan.of([point.cells for point in points]).names
    chosen = "; ".join(f"{name}: {theta:.3g}" for name, theta in zip(names, thetas, strict=True))
    replayed = " Those seeds replay the same traces, which favours the tuned scheme."
    return (
        "The paper does not fix the heuristic's theta. Claims that turn on it are judged with it "
        f"tuned in each setting on seeds {seeds[0]} to {seeds[-1]}, and also shown with our "
        f"default of 0.5, as all other claims are. The tuned values are {chosen}."
    ) + replayed * (points[0].scenario.trace is not None)


def _departures(record: Record) -> list[str]:
    usual = as_stored(Scenario(episode_slots=1).to_dict())
    changed = [name for name, value in record.base.items() if value != usual.get(name)]
    return [f"This is not the paper's scenario: it sets {', '.join(changed)}."] * bool(changed)


def _findings(outcome: Outcome, summary: pd.DataFrame) -> Findings:
    record = outcome.record
    plan = Plan.of([point.cells for point in record.points])
    claims = list(Claims(plan, outcome))
    frame = claim_tables.claims_frame(claims)
    return Findings(
        "The paper's figures and claims",
        [claim_tables.claims_table(frame)],
        [*_departures(record), *_NOTES, *study_notes(outcome)],
        paper_plots(plan, outcome),
        [claim_tables.checks_table(claims), *summary_tables(record, summary)],
        {"claims": frame, "checks": claim_tables.checks_frame(claims)},
    )


PRESENTATION = Presentation(_findings, lambda record: FIGURE_NAMES, ["claims", "checks"])
