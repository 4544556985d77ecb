"""A job: some episodes of one policy in one scenario, to run in any process."""

import os
import time
import uuid
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

import oracles
from lawn_env import Scenario, make_env
from lawn_env.turns import PROCESS_SEEDS
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.fingerprints import numerical_versions, pickled
from lawn_studies.defining.named_code import search_folder
from lawn_studies.defining.own_fields import name_of
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.scenario_text import python_models
from lawn_studies.defining.users_code import Parcel, forget_modules, users_modules
from lawn_studies.errors import StudyError
from lawn_studies.running.episodes import Columns, Replay
from lawn_studies.running.repeats import Differs, is_random

_REHEARSAL_SEEDS = range(1_000_000, 1_000_003)

_rehearsed: dict[tuple[Any, ...], bool] = {}
# For each run that this process has served, whether each witness that it replayed was random.
_runs: dict[str, dict[str, bool]] = {}


class Played(NamedTuple):
    """The slots of a job, how long they took, and whether the policy proved to be random."""

    columns: Columns
    seconds: float
    is_random: bool = False


class Witness(NamedTuple):
    """An episode as the caller's process plays it, which each worker must repeat once."""

    name: str
    scenario: Scenario
    episode: Columns
    strict: bool
    options: dict[str, Any] | None = None


@dataclass(frozen=True)
class Job:
    """What to play."""

    entrant: Entrant
    scenario: Scenario
    seeds: list[int]
    score_zf: bool
    witness: Witness | None = None
    options: dict[str, Any] | None = None

    def run(self) -> Played:
        """Play the job's episodes."""
        return self._play(self.seeds)

    def replay(self, seeds: list[int]) -> Columns:
        """Play episodes for a check."""
        return self._play(seeds).columns

    def _play(self, seeds: list[int]) -> Played:
        """On one thread, so that sums round alike on any number of workers."""
        with PROCESS_SEEDS:  # jobs also share loaded models, and time the whole process
            replay = Replay(self.entrant, self.scenario, self.score_zf, self.options)
            read_ahead = rehearse(self.entrant, self.scenario)
            with threadpool_limits(1):
                started = time.perf_counter()
                columns = replay.play(seeds)
                columns["read_ahead"] |= read_ahead  # it may have kept what it read
                return Played(columns, time.perf_counter() - started)


class Caller(NamedTuple):
    """What a worker must know of the process that sends it jobs."""

    run: str
    folder: str
    versions: dict[str, str]
    modules: set[str]


class Packer:
    """Packs the jobs of one run. The user's code goes as this process has it in memory."""

    def __init__(self) -> None:
        self._caller = Caller(uuid.uuid4().hex, os.getcwd(), numerical_versions(), users_modules())
        _runs[self._caller.run] = {}  # a worker thread in this process must forget no module
        self._entrants: dict[Entrant, Parcel] = {}

    def can_pack(self, job: Job) -> bool:
        _, *parcels = self.packed(job)
        return all(parcel.versions for parcel in parcels)

    def packed(self, job: Job) -> tuple[Caller, Parcel, Parcel]:
        """The arguments of `run_sent_job`."""
        if job.entrant not in self._entrants:
            self._entrants[job.entrant] = Parcel.of(job.entrant.with_code_loaded(), job.entrant)
        rest = job.scenario, job.seeds, job.score_zf, job.witness, job.options
        has_code = python_models(job.scenario)
        parcel = Parcel.of(rest, rest) if has_code else Parcel(tuple(filter(None, [pickled(rest)])))
        return self._caller, self._entrants[job.entrant], parcel


def run_sent_job(caller: Caller, entrant: Parcel, rest: Parcel) -> Played:
    """Run a packed job, once this worker has shown that it plays as the caller does."""
    for package, version in numerical_versions().items():
        if caller.versions.get(package, version) != version:
            raise StudyError(f"a worker has {package} {version}, not {caller.versions[package]}")
    with PROCESS_SEEDS:
        if caller.run not in _runs:
            forget_modules(os.path.join(caller.folder, ""), caller.modules)
            forget_rehearsals()
        replayed = _runs.setdefault(caller.run, {})
        search_folder(caller.folder)
        job = Job(entrant.opened(), *rest.opened())
        if job.witness is None:
            return job.run()
        if job.witness.name not in replayed:
            replayed[job.witness.name] = _proves_random(job, job.witness)
        return job.run()._replace(is_random=replayed[job.witness.name])


def _proves_random(job: Job, witness: Witness) -> bool:
    cause = "It reads something that differs there: a file, a module's state or a variable"
    try:
        as_known = replace(job, scenario=witness.scenario, options=witness.options)
        return is_random(witness.episode, as_known.replay, witness.strict)
    except Differs as change:
        raise StudyError(
            f"policy {job.entrant.label!r} plays differently on a worker: {change} as here. "
            f"{cause} of the environment. Pass that to the policy itself, or use workers=1"
        ) from None
    except StudyError as error:
        raise StudyError(f"on a worker, but not here, {error}") from None


def is_joint_pdd(entrant: Entrant) -> bool:
    """Whether this is a policy whose slot can take seconds, and so is tried out more briefly."""
    return entrant.kind is Kind.BUILT_IN and entrant.spec.startswith("joint-pdd")


def forget_rehearsals() -> None:
    """Between runs, anything that a policy reads may have changed."""
    with PROCESS_SEEDS:
        _rehearsed.clear()


def rehearse(entrant: Entrant, scenario: Scenario) -> bool:
    """Play one slot off the clock, once a process, so that imports and compilation are not timed.

    A policy or an AN solver that answers in none of a few slots is broken rather than unlucky,
    and is refused. Returns whether the policy proved to be clairvoyant.
    """
    parts = (scenario.an_solver, scenario.reward, *scenario.observers)
    code = tuple(getattr(part, "__code__", name_of(part)) for part in parts)
    lags = (scenario.csi_delay_slots, *scenario.mode_timing, *scenario.an_timing)
    in_time = (scenario.clock, name_of(scenario.channel), *map(bool, (*lags, scenario.switch_cost)))
    seen = (scenario.sizes, scenario.eve_receiver, scenario.controls.move_size)
    key = (entrant.text, entrant.contents, seen, code, in_time)
    with PROCESS_SEEDS:
        if key not in _rehearsed:
            try_out = _rehearse_joint_pdd if is_joint_pdd(entrant) else _rehearse_one_slot
            _rehearsed[key] = try_out(entrant, scenario)
        return _rehearsed[key]


def _rehearse_one_slot(entrant: Entrant, scenario: Scenario) -> bool:
    replay = Replay(entrant, scenario)
    for seed in _REHEARSAL_SEEDS:
        slot = replay.play([seed], slots=1)
        if not slot["error"][0]:
            return bool(slot["read_ahead"][0])
    gives_modes = slot["policy_status"][0] != "error"
    fault = "gets no AN from its solver" if gives_modes else "gives no modes"
    raise StudyError(f"policy {entrant.label!r} {fault}: {slot['error'][0]}")


def _rehearse_joint_pdd(entrant: Entrant, scenario: Scenario) -> bool:
    env = make_env(scenario)
    env.reset(seed=_REHEARSAL_SEEDS[0])
    solver = "clarabel" if "clarabel" in entrant.built_in_name else "compiled"
    settings = oracles.JointSettings(max_iterations=2, subproblem_solver=solver)
    oracles.joint_pdd(env.snapshot, settings=settings)
    return False
