"""Plays whatever a study still lacks, and gathers all of its slots."""

import os
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from dataclasses import dataclass

import numpy as np

import lawn_env
from lawn_env.compiled.threads import available_cores
from lawn_studies.defining.fingerprints import pickled
from lawn_studies.defining.study import Study, whole_number
from lawn_studies.errors import StudyError
from lawn_studies.running.episodes import Columns
from lawn_studies.running.folder import Series, StudyFolder
from lawn_studies.running.jobs import Job, Played, is_joint_pdd, rehearse
from lawn_studies.running.planner import Planner
from lawn_studies.running.progress import Report, progress_report
from lawn_studies.running.workers import Workers, dask_workers, local_workers

MAX_WORKERS = 1024
# Long beside the cost of sending and saving a job, short beside what a user minds losing.
_JOB_SECONDS = 1.0
# On a large cluster jobs are made longer, since one process saves them all.
_MOST_JOBS_PER_SECOND = 20
_REPORT_EVERY_S = 0.5


@dataclass(frozen=True)
class Execution:
    """How and where a study runs. None of it changes the results."""

    out: str | os.PathLike[str] | None
    workers: int | None
    scheduler: str | None
    overwrite: bool
    progress: bool

    def __post_init__(self) -> None:
        if self.workers is None:
            return
        whole_number("workers", self.workers, 1, MAX_WORKERS)
        if self.scheduler is not None:
            raise StudyError("give workers or scheduler, not both: a cluster has its own workers")


def warm_up(study: Study) -> None:
    """Compile the kernels once, before workers start, and refuse a policy that cannot act."""
    for point in study.points:
        # A user's AN solver has nothing to compile, and its failures are counted elsewhere.
        is_users = callable(point.scenario.an_solver)
        lawn_env.warm_up(point.scenario.replace(an_solver="none") if is_users else point.scenario)
        for entrant in study.players:
            if not is_joint_pdd(entrant):
                rehearse(entrant, point.scenario)


def play(
    study: Study, execution: Execution, folder: StudyFolder | None
) -> dict[Series, list[Columns]]:
    """The slots of every series, in pieces: those that `folder` has, and the rest played now."""
    parts: dict[Series, list[Columns]] = {series: [] for series in study.series}
    for series, columns in folder.saved_parts() if folder else ():
        parts[series].append(columns)
    planner = Planner({series: _missing(study.seeds, saved) for series, saved in parts.items()})
    total, missing = len(parts) * len(study.seeds), planner.unfinished_episodes
    with progress_report(total, total - missing, execution.progress) as report:
        if not missing:
            return parts
        with _start_workers(study, execution, missing) as workers:
            for series, columns in _run_jobs(study, planner, workers, report):
                if folder:
                    folder.save_part(series, columns)
                parts[series].append(columns)
        report(total, 0.0, 0)
    return parts


def _missing(seeds: range, saved: list[Columns]) -> list[int]:
    done = {seed for columns in saved for seed in np.unique(columns["seed"]).tolist()}
    return [seed for seed in seeds if seed not in done]


def _start_workers(
    study: Study, execution: Execution, episodes: int
) -> AbstractContextManager[Workers]:
    if execution.workers != 1 and pickled(study) is None:
        if execution.workers or execution.scheduler:
            raise StudyError(
                "a policy or the scenario cannot be pickled for the workers; "
                "name it as module:callable, or use workers=1"
            )
        return local_workers(1)
    if execution.scheduler is not None:
        return dask_workers(execution.scheduler)
    return local_workers(min(execution.workers or available_cores(), episodes))


def _run_jobs(
    study: Study, planner: Planner[Series], workers: Workers, report: Report
) -> Iterator[tuple[Series, Columns]]:
    """Keep the workers busy, and yield each job as it ends."""
    running: dict[Future[Played], tuple[Series, int]] = {}
    total, count, reported_s = len(study.series) * len(study.seeds), 0, -np.inf
    while planner.unfinished_episodes:
        if time.monotonic() - reported_s >= _REPORT_EVERY_S:
            count, reported_s = workers.count(), time.monotonic()
            report(total - planner.unfinished_episodes, planner.unfinished_seconds, count)
        job_seconds = max(_JOB_SECONDS, count / _MOST_JOBS_PER_SECOND)
        # Jobs queue even for no workers: that is what makes an adaptive cluster start some.
        while len(running) < workers.jobs_per_worker * max(count, 1):
            if (planned := planner.next_job(job_seconds)) is None:
                break
            (point, player), seeds = planned
            job = Job(study.players[player], study.points[point].scenario, seeds, study.score_zf)
            running[workers.submit(job)] = (point, player), len(seeds)
        for future in wait(running, _REPORT_EVERY_S, FIRST_COMPLETED).done:
            (series, episodes), played = running.pop(future), future.result()
            planner.finished(series, episodes, played.seconds)
            yield series, played.columns
