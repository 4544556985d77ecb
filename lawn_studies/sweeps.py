"""Policies side by side, over a grid of scenarios."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

from lawn_env import Scenario
from lawn_env.scenario import ScenarioSource
from lawn_studies import defaults
from lawn_studies.analysing.statistics import Analysis
from lawn_studies.defining.entrants import Policies, enter
from lawn_studies.defining.scenario_text import cell, cell_text, python_objects
from lawn_studies.defining.study import MAX_POINTS, Point, Study, episode_seeds
from lawn_studies.errors import StudyError
from lawn_studies.pipeline import Presentation, conduct, plain_findings
from lawn_studies.reporting.commands import repeat_command
from lawn_studies.reporting.sweep_plots import sweep_plot_names, sweep_plots
from lawn_studies.results import Results
from lawn_studies.running.execution import Execution


def sweep(
    policies: Policies = defaults.POLICIES,
    vary: Mapping[str, Iterable[Any]] | None = None,
    scenario: ScenarioSource = None,
    *,
    episodes: int = defaults.EPISODES,
    seed: int = 0,
    reference: str | None = None,
    outage_rate: float = defaults.OUTAGE_RATE,
    optimum: bool = True,
    optimum_max_nodes: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Results:
    """Run `compare` at every combination of some scenario fields, on the same seeds.

    `vary` gives the values of each field, as in `{"an_power_dbm": [20, 30], "num_aps": [4, 8]}`.
    The plots have the first field along x. The other arguments are those of `compare`.
    """
    execution = Execution(out, workers, scheduler, overwrite, progress)
    seeds, values = episode_seeds(seed, episodes), _checked_values(vary)
    base = Scenario.resolve(scenario, **fields)
    points, plain_values = _grid(base, values)
    study = Study("sweep", base, points, enter(policies), seeds, optimum, optimum_max_nodes)
    analysis = Analysis.of(study.labels, reference, outage_rate)
    findings = plain_findings(f"Sweep over {', '.join(values)}", analysis, sweep_plots)
    command = repeat_command(study, analysis, plain_values)
    return conduct(
        study, analysis, execution, Presentation(findings, sweep_plot_names(study), command)
    )


def _checked_values(vary: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    if not (isinstance(vary, Mapping) and vary):
        raise StudyError("a sweep needs a field to vary, as in --vary an_power_dbm=20,30")
    values = {}
    for field, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise StudyError(f"vary: {field} needs a list of values, not {given!r}")
        values[field] = list(itertools.islice(given, MAX_POINTS + 1))
        if not values[field]:
            raise StudyError(f"vary: {field} has no values")
    if math.prod(map(len, values.values())) > MAX_POINTS:
        raise StudyError(f"vary: the grid has more than {MAX_POINTS} scenarios; split the sweep")
    return values


def _grid(base: Scenario, values: dict[str, list[Any]]) -> tuple[list[Point], dict[str, list[Any]]]:
    """Every combination, and each field's values as the scenario keeps them, in plain data."""
    plain = {field: [None] * len(given) for field, given in values.items()}
    scenarios = {}
    for indices in itertools.product(*(range(len(given)) for given in values.values())):
        chosen = dict(zip(values, indices, strict=True))
        scenario = base.replace(**{field: values[field][i] for field, i in chosen.items()})
        data = scenario.to_dict()
        for field, index in chosen.items():
            plain[field][index] = data.get(field)
        scenarios[indices] = scenario
    has_objects = any(map(python_objects, scenarios.values()))
    cells = [_distinct_cells(field, data, has_objects) for field, data in plain.items()]
    points = [
        Point({f: own[i] for f, own, i in zip(values, cells, indices, strict=True)}, scenario)
        for indices, scenario in scenarios.items()
    ]
    return points, plain


def _distinct_cells(field: str, values: list[Any], has_objects: bool) -> list[Any]:
    """Table cells for a field's values. Files or objects of one name are numbered."""
    cells = [cell(value) for value in values]
    for value, text in zip(values, cells, strict=True):
        if values.count(value) > 1 and not (has_objects and isinstance(value, str)):
            raise StudyError(f"vary: {field} has the value {cell_text(text)} twice")
    return [f"{text} #{n}" if cells.count(text) > 1 else text for n, text in enumerate(cells, 1)]
