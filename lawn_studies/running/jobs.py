"""A job: some episodes of one policy in one scenario, to run in any process."""

import threading
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
from threadpoolctl import threadpool_limits

import oracles
from lawn_env import LAWNSecureEnv, Scenario
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.fingerprints import numerical_versions
from lawn_studies.defining.policy_specs import Kind, search_folder
from lawn_studies.errors import StudyError, describe
from lawn_studies.running.episodes import Columns, Replay

_REHEARSAL_SEEDS = range(1_000_000, 1_000_003)

# Dask workers may have many threads. Jobs share loaded models, and time the whole process.
_one_job_at_a_time = threading.Lock()
_rehearsed: set[tuple[Any, ...]] = set()


class Played(NamedTuple):
    """The slots of a job, and how long they took."""

    columns: Columns
    seconds: float


@dataclass(frozen=True)
class Job:
    """What to play."""

    entrant: Entrant
    scenario: Scenario
    seeds: list[int]
    score_zf: bool

    def run(self) -> Played:
        """Play the episodes on one thread, so that sums round alike on any number of workers."""
        with _one_job_at_a_time:
            replay = Replay(self.entrant, self.scenario, self.score_zf)
            rehearse(self.entrant, self.scenario)
            with threadpool_limits(1):
                started = time.perf_counter()
                return Played(replay.play(self.seeds), time.perf_counter() - started)


def run_sent_job(job: bytes, folder: str, versions: dict[str, str]) -> Played:
    """Run a pickled job from a process that works in `folder` and has these `versions`."""
    for package, version in numerical_versions().items():
        if versions.get(package, version) != version:
            raise StudyError(f"a worker has {package} {version}, not {versions[package]} as here")
    search_folder(folder)
    try:
        loaded = cloudpickle.loads(job)
    except (ImportError, AttributeError) as error:
        raise StudyError(f"a worker cannot find your code: {describe(error)}") from error
    return loaded.run()


def is_joint_pdd(entrant: Entrant) -> bool:
    """Whether this is a policy that takes seconds a slot, and compiles in each process anew."""
    return entrant.kind is Kind.BUILT_IN and entrant.spec.startswith("joint-pdd")


def rehearse(entrant: Entrant, scenario: Scenario) -> None:
    """Play one slot off the clock, once a process, so that imports and compilation are not timed.

    A policy that answers in none of a few slots is broken rather than unlucky, and is refused.
    """
    models = (str(scenario.an_solver), scenario.observation, scenario.eve_receiver)
    in_time = (scenario.csi_delay_slots > 0, scenario.switch_cost > 0)
    key = (entrant.text, entrant.digest, scenario.sizes, models, in_time)
    if key in _rehearsed:
        return
    if is_joint_pdd(entrant):
        _rehearse_joint_pdd(scenario)
    else:
        _rehearse_one_slot(entrant, scenario)
    _rehearsed.add(key)


def _rehearse_one_slot(entrant: Entrant, scenario: Scenario) -> None:
    replay = Replay(entrant, scenario.replace(episode_slots=1, csi_delay_slots=0))
    for seed in _REHEARSAL_SEEDS:
        slot = replay.play([seed])
        if slot["policy_status"][0] != "error":
            return
    raise StudyError(f"policy {entrant.label!r} gives no modes: {slot['error'][0]}")


def _rehearse_joint_pdd(scenario: Scenario) -> None:
    env = LAWNSecureEnv(scenario)
    env.reset(seed=_REHEARSAL_SEEDS[0])
    oracles.joint_pdd(env.snapshot, settings=oracles.JointSettings(max_iterations=2))
