"""Policies side by side, on the same flights."""

import os
from typing import Any

import pandas as pd

from lawn_env.scenario import ScenarioSource
from lawn_studies import defaults
from lawn_studies.analysing.played_slots import Outcome
from lawn_studies.analysing.statistics import Analysis
from lawn_studies.defining.entrants import Policies, enter
from lawn_studies.defining.scenario_text import resolved
from lawn_studies.defining.study import Point, Study, episode_seeds
from lawn_studies.pipeline import Presentation, conduct, plain_findings
from lawn_studies.reporting.commands import repeat_command
from lawn_studies.reporting.comparison_plot import comparison_plot_names, comparison_plots
from lawn_studies.reporting.page import Findings
from lawn_studies.reporting.views import View
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution


def compare(
    policies: Policies = defaults.POLICIES,
    scenario: ScenarioSource = None,
    *,
    measure: str | None = None,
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
    """Replay the same episodes with each policy, and compare them in pairs.

    Args:
        policies: A list, or a dict from label to policy. A policy is a name from
            `oracles.POLICY_NAMES`, `agents.SHIPPED`, a policy file, a Stable-Baselines3 .zip
            (which is unpickled), "module:callable", anything that `oracles.as_policy` takes, or
            `with_fields` or `with_an` of any of those.
        scenario: A `Scenario`, a task's name or a TOML file; `fields` change it. In them,
            "module:name" may stand for a function.
        measure: What the figures show; by default the secrecy rate.
        episodes: How many; episode i has the seed `seed + i`.
        reference: The label that differences are taken from. By default, the first policy's.
        outage_rate: A slot below this secrecy rate, in bit/s/Hz, is an outage.
        optimum: Whether to find each slot's optimum, for the shares and the certified gaps.
        optimum_max_nodes: The node budget of that search.
        out: A folder for the results. Work is saved there as it ends, and the same call, or one
            with more episodes or policies, goes on from it. With None, nothing is written.
        workers: How many processes; by default one for each core, and with 1 only this one.
        scheduler: A Dask scheduler's address or a Dask cluster, in place of local workers.
        overwrite: Whether to discard a study that `out` already holds.
        progress: Whether to show progress on standard error.

    Raises:
        ValueError: With a message that says what to change. `StudyError` is one.
    """
    execution = Execution(out, workers, scheduler, overwrite, progress)
    seeds, base = episode_seeds(seed, episodes), resolved(scenario, **fields)
    entrants = enter(policies)
    study = Study("compare", base, [Point({}, base, entrants)], seeds, optimum, optimum_max_nodes)
    analysis = Analysis.of(study.labels, reference, outage_rate)
    command = repeat_command(study, entrants, analysis, {})
    return conduct(study, analysis, execution, PRESENTATION, command, View(measure))


def _findings(outcome: Outcome, summary: pd.DataFrame) -> Findings:
    plots = comparison_plots(outcome, summary)
    return plain_findings("Comparison of policies", outcome, summary, plots)


PRESENTATION = Presentation(_findings, comparison_plot_names)
