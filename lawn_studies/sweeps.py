"""Policies side by side, over a grid of scenarios."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from lawn_env.scenario import ScenarioSource
from lawn_studies import defaults
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import Analysis
from lawn_studies.defining.entrants import Policies, enter
from lawn_studies.defining.grid import checked_values, grid
from lawn_studies.defining.scenario_text import resolved
from lawn_studies.defining.study import Study, episode_seeds
from lawn_studies.pipeline import Presentation, conduct, plain_findings
from lawn_studies.reporting.commands import repeat_command
from lawn_studies.reporting.page import Findings
from lawn_studies.reporting.sweep_plots import sweep_plot_names, sweep_plots
from lawn_studies.reporting.views import View
from lawn_studies.reporting.wording import field_words
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution


def sweep(
    policies: Policies = defaults.POLICIES,
    vary: Mapping[str, Iterable[Any]] | None = None,
    scenario: ScenarioSource = None,
    *,
    measure: str | None = None,
    layout: str | None = None,
    episodes: int = defaults.EPISODES,
    seed: int = 0,
    reference: str | None = None,
    outage_rate: float = defaults.OUTAGE_RATE,
    optimum: bool = True,
    optimum_max_nodes: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Results:
    """Run `compare` at every combination of some scenario fields, on the same seeds.

    `vary` gives the values of each field, as in `{"an_power_dbm": "18:4:38", "num_aps": [4, 8]}`,
    or of a policy's option, as in `{"heuristic.receive_fraction": [0.5, 0.75]}`. The plots have the
    first along x, and `measure` along y. The second gives "panels", "curves" or a "heatmap", as
    `layout` says. The other arguments are those of `compare`.
    """
    execution = Execution(out, workers, scheduler, overwrite, progress)
    seeds, values = episode_seeds(seed, episodes), checked_values(vary)
    base, entrants = resolved(scenario, **fields), enter(policies)
    points, plain_values = grid(base, entrants, values)
    study = Study("sweep", base, points, seeds, optimum, optimum_max_nodes)
    analysis = Analysis.of(study.labels, reference, outage_rate)
    command = repeat_command(study, entrants, analysis, plain_values)
    return conduct(study, analysis, execution, PRESENTATION, command, View(measure, layout))


def _findings(outcome: Outcome, summary: pd.DataFrame) -> Findings:
    title = f"Sweep over {' and '.join(map(field_words, outcome.record.varied))}"
    return plain_findings(title, outcome, summary, sweep_plots(outcome.record, summary))


PRESENTATION = Presentation(_findings, sweep_plot_names)
