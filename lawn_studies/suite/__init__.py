"""The benchmark: each task is one comparison, with seeds and rivals that the suite fixes."""

import contextlib
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import oracles
from lawn_env import Scenario, make_env
from lawn_env.files.safe_writes import sole_writer
from lawn_studies.comparison import compare
from lawn_studies.defining.study import MAX_EPISODES, whole_number
from lawn_studies.errors import StudyError
from lawn_studies.reporting.commands import command_line
from lawn_studies.results import Results
from lawn_studies.suite import definition, folder
from lawn_studies.suite.definition import PERFECT_KNOWLEDGE, ROUTE_BOUND, SUITE
from lawn_studies.suite.entries import Misfit, methods_of, runs_for
from lawn_studies.suite.scoreboard import CEILING, REFERENCE, ZERO, Played, PlayedTask

# For each method, its policies by their labels.
Runs = dict[str, dict[str, Any]]


def bench(
    policies: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    tasks: str | Iterable[str] | None = None,
    episodes: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
    progress: bool = True,
) -> Results:
    """Score policies on each task of the suite that they fit. `.summary` is scores.csv.

    Args:
        policies: As for `compare`. In a dict, a label may have a list of policies: the training
            seeds of one method. In text, "{task}" stands for the task's name, and a pattern such
            as "runs/{task}-*/policy.safetensors" gathers the files that it matches.
        out: A folder for the scores, with a study's folder for each task in it.
        tasks: Their names, by default all.
        episodes: Play only the first so many seeds. The result is marked as not official.

    The other arguments are those of `compare`.
    """
    methods, names = methods_of(policies), _task_names(tasks)
    most = MAX_EPISODES if episodes is None else whole_number("episodes", episodes, 1, MAX_EPISODES)
    path = None if out is None else Path(out).expanduser()
    entered, skipped = _entries(methods, names)
    command = _repeat_command(methods, names, episodes)
    played = Played(repeat_command=command, methods=list(methods), tasks={}, skipped=skipped)
    how = {"workers": workers, "scheduler": scheduler, "overwrite": overwrite, "progress": progress}
    studies = {}
    with sole_writer(path, StudyError) if path else contextlib.nullcontext():
        if path:
            folder.check_room(path, overwrite)
        for number, (task, runs) in enumerate(entered.items(), 1):
            if progress:
                print(f"lawn: task {number} of {len(entered)}: {task}", file=sys.stderr)
            if path and not overwrite:
                runs = {
                    each: folder.keeping_clarabel(path, task, own) for each, own in runs.items()
                }
            count = min(most, SUITE[task].episodes)
            studies[task], played.tasks[task] = _play(task, runs, count, path and path / task, how)
        return folder.present(played, studies, path, write=True)


def _task_names(tasks: str | Iterable[str] | None) -> list[str]:
    given = tasks.split(",") if isinstance(tasks, str) else SUITE if tasks is None else tasks
    names = {str(name).strip() for name in given} - {""}
    if not names or names - SUITE.keys():
        unknown = "".join(f"{name!r} is unknown; " for name in sorted(names - SUITE.keys()))
        raise StudyError(f"tasks: {unknown}choose from {', '.join(SUITE)}")
    return [name for name in SUITE if name in names]


def _entries(methods: dict[str, list[Any]], tasks: list[str]) -> tuple[dict[str, Runs], list[str]]:
    """Who plays each task, and a note for each pair that is skipped."""
    entered: dict[str, Runs] = {task: {} for task in tasks}
    skipped = []
    for label, specs in methods.items():
        reasons = {}
        for task in tasks:
            try:
                entered[task][label] = runs_for(label, specs, task, definition.scenario_of(task))
            except Misfit as reason:
                reasons[task] = reason
        if len(reasons) == len(tasks):
            raise StudyError(f"{label} fits none of the tasks. In {tasks[0]}: {reasons[tasks[0]]}")
        skipped += [f"Skipped {task} for {label}: {reason}" for task, reason in reasons.items()]
    return {task: runs for task, runs in entered.items() if runs}, skipped


def _play(
    task: str, runs: Runs, episodes: int, out: Path | None, how: dict[str, Any]
) -> tuple[Results, PlayedTask]:
    rules, scenario = SUITE[task], definition.scenario_of(task)
    players = {REFERENCE: rules.reference, ZERO: rules.zero}
    if rules.ceiling and rules.ceiling not in (PERFECT_KNOWLEDGE, ROUTE_BOUND):
        players[CEILING] = rules.ceiling
    for label, spec in (run for own in runs.values() for run in own.items()):
        if label in players or label == CEILING:
            raise StudyError(f"the label {label!r} is taken; choose another")
        players[label] = spec
    optimum, seed = rules.ceiling == PERFECT_KNOWLEDGE, rules.first_seed
    study = compare(
        players, scenario, episodes=episodes, seed=seed, optimum=optimum, out=out, **how
    )
    played = PlayedTask(runs={method: list(own) for method, own in runs.items()})
    if rules.ceiling == ROUTE_BOUND:
        played.bounds = [_route_bound(scenario, each) for each in range(seed, seed + episodes)]
    return study, played


def _route_bound(scenario: Scenario, seed: int) -> float:
    env: Any = make_env(scenario)
    env.reset(seed=seed)
    return oracles.route_bound(scenario, env.course)


def _repeat_command(
    methods: dict[str, list[Any]], tasks: list[str], episodes: int | None
) -> str | None:
    options: list[tuple[str, Any]] = []
    for label, spec in ((label, spec) for label, specs in methods.items() for spec in specs):
        if not isinstance(spec, str | os.PathLike):
            return None
        options += [("policy", os.fspath(spec)), ("label", label)]
    options += [("tasks", ",".join(tasks))] * (len(tasks) < len(SUITE))
    return command_line("bench", options + [("episodes", episodes)] * (episodes is not None), [])
