"""The paper's figures, and its claims beside what we measure."""

import functools
import os
from typing import Any

import pandas as pd

from lawn_env import Scenario
from lawn_env.scenario import ScenarioSource
from lawn_studies import defaults
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import Analysis
from lawn_studies.defining.entrants import enter
from lawn_studies.defining.scenario_text import fields_to_set, python_objects
from lawn_studies.defining.study import MAX_EPISODES, Study, episode_seeds, whole_number
from lawn_studies.errors import StudyError
from lawn_studies.pipeline import Presentation, conduct
from lawn_studies.reporting.commands import command_line, set_options
from lawn_studies.reporting.notes import study_notes
from lawn_studies.reporting.page import Findings
from lawn_studies.reporting.summary_tables import summary_tables
from lawn_studies.reproduction import claim_tables
from lawn_studies.reproduction.claims import Claims
from lawn_studies.reproduction.figures import FIGURE_NAMES, paper_plots
from lawn_studies.reproduction.plan import JOINT, SCHEMES, Plan, make_plan
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution

# How many slots a draw lasts, beyond the delay, in a scenario where time matters.
_SLOTS_IN_TIME = 5
_ANALYSIS = Analysis(JOINT, defaults.OUTAGE_RATE)
_NOTES = (
    "The paper gives no channel parameters. Our link gain was fitted to its gains over Baseline 2 "
    "at M = 4 and 8, and Baseline 2 was read to suit them (every other AP jams, with isotropic "
    "AN). Agreement on those gains is a calibration, not evidence.",
    "A check holds or fails when its whole 95% interval, over paired draws, lies on one side of "
    "the claim, and is inconclusive otherwise. Intervals are not widened for the number of checks.",
    "Computation is CPU time for a draw, from the channels to the scored AN. The joint PDD runs "
    "through CVXPY and the low-complexity scheme is compiled, so the ratio is one of programs, not "
    "of operation counts.",
)


def paper(
    out: str | os.PathLike[str] | None = None,
    *,
    quick: bool = False,
    draws: int | None = None,
    seed: int = 0,
    scenario: ScenarioSource = None,
    workers: int | None = None,
    scheduler: str | None = None,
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
    plan = make_plan(base, quick)
    study = Study("paper", base, plan.points, enter(SCHEMES), seeds, score_zf=True)
    changed = fields_to_set([base], ()) | {"episode_slots": base.episode_slots}
    if changed == {"episode_slots": 1}:
        changed = {}
    options = [("draws", len(seeds)), ("seed", seeds.start), *set_options(changed)]
    command = None if python_objects(base) else command_line("paper", options, ["--quick"] * quick)
    findings = functools.partial(_findings, plan, list(changed))
    presentation = Presentation(findings, FIGURE_NAMES, command, ["claims", "checks"])
    return conduct(study, _ANALYSIS, execution, presentation)


def _base_scenario(source: ScenarioSource, fields: dict[str, Any]) -> Scenario:
    given = Scenario.resolve(source, **fields)
    if given.eve_receiver != "mmse":
        raise StudyError("eve_receiver: leave it at 'mmse'; the paper's study scores ZF as well")
    if "episode_slots" in fields:
        return given
    moving = (given.tracks, given.eve_track, given.eve_mobility, given.trace)
    time_matters = given.csi_delay_slots or given.switch_cost or any(map(bool, moving))
    slots = given.csi_delay_slots + _SLOTS_IN_TIME if time_matters else 1
    return given.replace(episode_slots=min(slots, given.episode_slots))


def _findings(plan: Plan, changed: list[str], outcome: Outcome, summary: pd.DataFrame) -> Findings:
    claims = list(Claims(plan, outcome))
    frame = claim_tables.claims_frame(claims)
    departures = [f"This is not the paper's scenario: it sets {', '.join(changed)}."] * bool(
        changed
    )
    return Findings(
        "The paper's figures and claims",
        [claim_tables.claims_table(frame)],
        [*departures, *plan.notes, *_NOTES, *study_notes(outcome, _ANALYSIS)],
        paper_plots(plan, outcome),
        [claim_tables.checks_table(claims), *summary_tables(outcome.study, summary, _ANALYSIS)],
        {"claims": frame, "checks": claim_tables.checks_frame(claims)},
    )
