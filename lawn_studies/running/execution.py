"""Plays whatever a study still lacks, and gathers all of its slots."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

import lawn_env
from lawn_env.compiled.threads import available_cores
from lawn_env.turns import PROCESS_SEEDS
from lawn_studies.defining.growth import Pairing
from lawn_studies.defining.record import Record, Series
from lawn_studies.defining.scenario_text import python_models
from lawn_studies.defining.study import Study, whole_number
from lawn_studies.errors import StudyError, exits_named
from lawn_studies.running import jobs, repeats
from lawn_studies.running.episodes import Columns
from lawn_studies.running.folder import WAYS_OUT
from lawn_studies.running.job_queue import JobQueue
from lawn_studies.running.jobs import Job, Packer, Played, Witness
from lawn_studies.running.parts import Parts, lacks_bound, missing_seeds
from lawn_studies.running.progress import Report, progress_report
from lawn_studies.running.waiting import Watch
from lawn_studies.running.workers import RESUME, Workers, dask_workers, local_workers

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
    scheduler: Any
    overwrite: bool
    progress: bool

    def __post_init__(self) -> None:
        if self.workers is None:
            return
        whole_number("workers", self.workers, 1, MAX_WORKERS)
        if self.scheduler is not None:
            raise StudyError("give workers or scheduler, not both: a cluster has its own workers")


def warm_up(study: Study, watch: Watch) -> None:
    """Compile the kernels once, before workers start, and refuse a policy that cannot act."""
    jobs.forget_rehearsals()
    for point in study.points:
        scenario = point.scenario
        # The user's functions have nothing to compile, and are tried with each policy.
        named = [part for part in scenario.observers if isinstance(part, str)] or "features"
        solver = "none" if callable(scenario.an_solver) else scenario.an_solver
        with PROCESS_SEEDS, exits_named("a model of the scenario"):
            lawn_env.warm_up(scenario.replace(an_solver=solver, observation=named, reward=None))
        for entrant, played_in in study.playing(point):
            if not jobs.is_joint_pdd(entrant):
                with watch.over(Pairing(entrant, played_in, point.name), "a trial slot"):
                    jobs.rehearse(entrant, played_in)


class Run:
    """Fills `parts` with the slots of every series, and marks random policies in `record`."""

    def __init__(
        self, record: Record, pairings: dict[Series, Pairing], saved: Parts, watch: Watch
    ) -> None:
        self._record, self._pairings, self._watch = record, pairings, watch
        self.parts = {key: [p for p in each if not lacks_bound(p)] for key, each in saved.items()}
        self._witnesses: dict[str, Witness] = {}

    def check_saved(self) -> None:
        """Replay a saved episode: of each series with the user's code, and of each other policy."""
        for series, pairing in self._pairings.items():
            if not self.parts[series] or self._record.policies[series.policy].random:
                continue
            if pairing.has_users_code:  # an earlier release watched for less
                with self._watch.over(pairing, "a trial slot"):
                    self.parts[series][0]["read_ahead"] |= jobs.rehearse(*pairing[:2])
            if pairing.has_users_code or self._code_of(series) not in self._witnesses:
                try:
                    self._check(series, repeats.first_episode(self.parts[series][0]))
                except repeats.Differs as change:
                    raise StudyError(
                        f"{pairing.name} no longer plays as in the saved study: {change}. Its code "
                        f"has changed, or a file, module or variable that it reads; {WAYS_OUT}"
                    ) from None

    def play(self, execution: Execution, save: Callable[[Series, Columns], None]) -> None:
        """Play what is missing, and hand each finished job to `save`."""
        total = len(self.parts) * len(self._record.seeds)
        missing = sum(map(len, self._missing().values()))
        with progress_report(total, total - missing, execution.progress) as report:
            if not missing:
                return
            for series, columns in self._play_missing(execution, report, total):
                save(series, columns)
                self.parts[series].append(columns)
            report(total, 0.0, 0)

    def _play_missing(
        self, execution: Execution, report: Report, total: int
    ) -> Iterator[tuple[Series, Columns]]:
        yield from self._play_witnesses(on_cluster=execution.scheduler is not None)
        queue = JobQueue(self._missing())
        if queue.unfinished_episodes:
            with self._start_workers(execution, queue.unfinished_episodes) as workers:
                try:
                    yield from self._run_jobs(queue, workers, report, total)
                except BrokenExecutor as error:
                    raise StudyError(
                        "a worker process died, perhaps out of memory, while the workers played "
                        f"{self._watch.playing()}; {RESUME}"
                    ) from error

    def _missing(self) -> dict[Series, list[int]]:
        return {key: missing_seeds(self._record.seeds, self.parts[key]) for key in self._pairings}

    def _code_of(self, series: Series) -> str:
        """The same for all series that run the same code."""
        return repr((series.policy, *map(id, python_models(self._pairings[series].scenario))))

    def _job(self, series: Series, seeds: list[int], witness: Witness | None = None) -> Job:
        entrant, scenario, _, options = self._pairings[series]
        return Job(entrant, scenario, seeds, self._record.score_zf, witness, options)

    def _check(self, series: Series, known: Columns) -> None:
        pairing, code = self._pairings[series], self._code_of(series)
        with self._watch.over(pairing, f"seed {known['seed'][0]}"):
            if repeats.is_random(known, self._job(series, []).replay, pairing.has_users_code):
                self._record.policies[series.policy].random = True
        self._witnesses.setdefault(
            code, Witness(code, pairing.scenario, known, pairing.has_users_code, pairing.options)
        )

    def _play_witnesses(self, on_cluster: bool) -> Iterator[tuple[Series, Columns]]:
        """Play here, twice, one episode of the user's code. On a cluster, ours may differ too."""
        for series, seeds in self._missing().items():
            pairing = self._pairings[series]
            in_doubt = pairing.has_users_code or (
                on_cluster and not jobs.is_joint_pdd(pairing.entrant)
            )
            if not (seeds and in_doubt) or self._code_of(series) in self._witnesses:
                continue
            with self._watch.over(pairing, f"seed {seeds[0]}"):
                known = self._job(series, seeds[:1]).run().columns
            yield series, known
            with contextlib.suppress(repeats.Differs):
                self._check(series, known)
            if self._code_of(series) not in self._witnesses:  # its first play was unlike the rest
                self._record.policies[series.policy].random = True

    def _start_workers(
        self, execution: Execution, episodes: int
    ) -> AbstractContextManager[Workers]:
        packer = Packer()
        one_of_each = {self._code_of(series): series for series in self._pairings}.values()
        if execution.workers != 1 and not all(
            packer.can_pack(self._job(s, [])) for s in one_of_each
        ):
            if execution.workers or execution.scheduler is not None:
                raise StudyError(
                    "a policy or the scenario cannot be pickled for the workers; "
                    "name it as module:callable, or use workers=1"
                )
            return local_workers(1, packer)
        if execution.scheduler is not None:
            return dask_workers(execution.scheduler, packer)
        return local_workers(min(execution.workers or available_cores(), episodes), packer)

    def _run_jobs(
        self, queue: JobQueue[Series], workers: Workers, report: Report, total: int
    ) -> Iterator[tuple[Series, Columns]]:
        """Keep the workers busy, and yield each job as it ends."""
        running: dict[Future[Played], tuple[Series, int, object]] = {}
        count, reported_s = 0, -np.inf
        while queue.unfinished_episodes:
            if time.monotonic() - reported_s >= _REPORT_EVERY_S:
                workers.tend(queue.unfinished_episodes)
                count, reported_s = workers.count(), time.monotonic()
                self._watch.workers = count
                report(total - queue.unfinished_episodes, queue.unfinished_seconds, count)
            job_seconds = max(_JOB_SECONDS, count / _MOST_JOBS_PER_SECOND)
            # Jobs queue even for no workers: that is what makes an adaptive cluster start some.
            while len(running) < workers.jobs_per_worker * max(count, 1):
                if (planned := queue.next_job(job_seconds)) is None:
                    break
                series, seeds = planned
                is_random = self._record.policies[series.policy].random
                witness = None if is_random else self._witnesses.get(self._code_of(series))
                ticket = self._watch.add(self._pairings[series], f"the job from seed {seeds[0]}")
                running[workers.submit(self._job(series, seeds, witness))] = (
                    series,
                    len(seeds),
                    ticket,
                )
            for future in wait(running, _REPORT_EVERY_S, FIRST_COMPLETED).done:
                (series, episodes, ticket), played = running.pop(future), future.result()
                self._watch.remove(ticket)
                self._record.policies[series.policy].random |= played.is_random
                queue.finished(series, episodes, played.seconds)
                yield series, played.columns
