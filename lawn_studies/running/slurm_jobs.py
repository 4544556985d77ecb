"""Replaces the SLURM jobs that end while a study still needs them."""

import contextlib
import os
import re
import subprocess
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lawn_studies.errors import StudyError, one_line
from lawn_studies.running.waiting import say

LOOK_EVERY_S = 5.0
# Longer than Dask takes to restart a worker inside a job that goes on.
_GRACE_S = 30.0
_TRIES = 3
_SQUEUE_TIMEOUT_S = 30
_LOG_TAIL_BYTES = 4096
_ENDINGS = {
    "BOOT_FAIL": "could not start its node",
    "CANCELLED": "was cancelled",
    "COMPLETED": "ended by itself",
    "DEADLINE": "missed its deadline",
    "FAILED": "failed",
    "NODE_FAIL": "lost its node",
    "OUT_OF_MEMORY": "ran out of memory",
    "PREEMPTED": "was preempted",
    "TIMEOUT": "reached its walltime",
}


class JobsKeepEndingError(StudyError):
    """More jobs would only end as these did."""


def is_slurm_cluster(scheduler: Any) -> bool:
    """Whether this is a `SLURMCluster` of dask-jobqueue: ours, or one that the user made."""
    return getattr(getattr(scheduler, "job_cls", None), "config_name", None) == "slurm"


@dataclass
class _Place:
    """One of the cluster's jobs, and what became of those that it replaces."""

    job_id: str | None = None  # None until it is submitted, and empty if sbatch refused it
    failures: int = 0
    last_served_s: float | None = None
    was_useful: bool = False


class JobKeeper:
    """Keeps a cluster at its number of jobs, which dask-jobqueue does not."""

    def __init__(self, cluster: Any) -> None:
        self._cluster, self._looked_s, self._unfinished = cluster, time.monotonic(), 0
        self._places: dict[str, _Place] = {}
        cluster.scale(jobs=len(cluster.worker_spec))  # some may have ended since the last study

    def tend(self, unfinished_episodes: int) -> None:
        """Call this often. A job is given up once it has ended three times to no use."""
        now = time.monotonic()
        idle = self._take_stock(now, progressed=unfinished_episodes < self._unfinished)
        self._unfinished = unfinished_episodes
        if not idle or now - self._looked_s < LOOK_EVERY_S:
            return
        states, self._looked_s = _job_states(), now
        for name in idle:
            if ending := _ending(self._places[name], states, now):
                self._replace(name, ending)

    def _take_stock(self, now: float, progressed: bool) -> list[str]:
        """Returns the names of the submitted jobs that have no worker."""
        cluster, idle = self._cluster, []
        connected = {
            str(each["name"]) for each in cluster.scheduler_info["workers"].copy().values()
        }
        for name, spec in cluster.worker_spec.copy().items():
            place = self._places.setdefault(name, _Place())
            if job := cluster.workers.get(name):  # Dask forgets a job that has left
                place.job_id = job.job_id or ""
                if not job.job_id:  # or else Dask retries it, and fails an assertion as it closes
                    job.status = type(job.status).closed
            if any(name + suffix in connected for suffix in spec.get("group", [""])):
                place.last_served_s = now
            elif place.job_id is not None:
                idle.append(name)
            place.was_useful |= progressed and place.last_served_s is not None
        return idle

    def _replace(self, name: str, ending: str) -> None:
        place = self._places.pop(name)
        failures = 0 if place.was_useful else place.failures + 1
        # Under the old name, Dask would cancel the new job when it misses the old one's worker.
        successor = f"lawn-{uuid.uuid4().hex[:12]}" if failures < _TRIES else None
        if successor:
            say(f"a SLURM job {ending}; submitting another")
            self._places[successor] = _Place(failures=failures)
        else:
            cause = (
                f"SLURM jobs keep ending: {_TRIES} in a row finished no episode. "
                f"The last {ending}{_clue(self._cluster, place.job_id, ending)}"
            )
            if len(self._cluster.worker_spec) == 1:
                raise JobsKeepEndingError(cause)
            say(f"{cause}; going on with one job fewer")
        self._cluster.sync(self._resubmit, name, successor)

    async def _resubmit(self, name: str, successor: str | None) -> None:
        cluster = self._cluster
        spec, job = cluster.worker_spec.pop(name, None), cluster.workers.pop(name, None)
        if job:
            await job.close()
            job.status = type(job.status).closed
        if spec and successor:
            cluster.worker_spec[successor] = spec
            # Awaiting a cluster submits the jobs that it lacks. A refusal shows at the next look.
            with contextlib.suppress(RuntimeError):
                await cluster


def _ending(place: _Place, states: dict[str, str] | None, now: float) -> str:
    """How a job that has no worker has ended; empty if it may still get one."""
    if not (job_id := place.job_id):
        return "was refused by sbatch"
    if states is not None:
        if job_id not in states or states[job_id] in _ENDINGS:
            return f"({job_id}) {_ENDINGS.get(states.get(job_id, ''), 'left the queue')}"
        if states[job_id] == "PENDING":  # perhaps requeued, after it had served
            place.last_served_s = None
    is_deserted = place.last_served_s is not None and now - place.last_served_s > _GRACE_S
    return f"({job_id}) lost its workers" if is_deserted else ""


def _clue(cluster: Any, job_id: str | None, ending: str) -> str:
    if not job_id:
        reason = one_line(refusal(cluster.job_script()))
        return reason and f": {reason}"
    if ending.endswith(_ENDINGS["TIMEOUT"]):
        return ". A job needs time to start and to play an episode, so raise walltime"
    log = Path(f"slurm-{job_id}.out")
    if folder := cluster.new_spec["options"].get("log_directory"):
        log = next(Path(folder).glob(f"*-{job_id}.err"), log)
    line = _last_line(log)
    return line and f". {log} ends with: {line}"


def refusal(script: str) -> str:
    """Why sbatch would not take this job; empty if it would."""
    try:
        trial = subprocess.run(
            ["sbatch", "--test-only"], input=script, capture_output=True, text=True
        )
    except OSError as error:
        return f"it cannot be run here ({error.strerror})"
    return (trial.stderr or f"it ended with status {trial.returncode}") if trial.returncode else ""


def _job_states() -> dict[str, str] | None:
    """The state of each of the user's jobs, or None if SLURM does not answer just now."""
    command = ["squeue", "--noheader", "--all", "--states=all", "--format=%i %T"]
    # A user's defaults for squeue may hide jobs, which would then seem to have ended.
    plain = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}
    try:
        listing = subprocess.check_output(
            [*command, f"--user={os.getuid()}"],
            env=plain,
            text=True,
            stderr=subprocess.DEVNULL,
            timeout=_SQUEUE_TIMEOUT_S,
        )
    except (OSError, subprocess.SubprocessError):
        return None
    return dict(re.findall(r"^\s*(\S+) (\S+)", listing, re.MULTILINE))


def _last_line(log: Path) -> str:
    try:
        with log.open("rb") as file:
            file.seek(max(log.stat().st_size - _LOG_TAIL_BYTES, 0))
            tail = file.read().decode(errors="replace")
    except OSError:
        return ""
    return one_line(tail.strip().rpartition("\n")[2])
