"""`train`, and the checks that come before any work."""

import contextlib
import dataclasses
import difflib
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch

from agents.policy import LearnedPolicy
from agents.training.folder import RunFolder
from agents.training.progress import Display
from agents.training.record import Evaluation, Record
from agents.training.settings import Settings
from agents.training.teachers import make_teacher
from agents.training.trainer import Trainer
from lawn_env import Scenario
from lawn_env.files.safe_writes import sole_writer
from lawn_env.scenario import ScenarioSource
from lawn_env.vector_env import MAX_THREADS

_SCENARIO_FIELDS = [field.name for field in dataclasses.fields(Scenario)]
_MAY_CHANGE_ON_RESUME = ("steps", "evaluations")


@dataclasses.dataclass(frozen=True)
class TrainingResult:
    """What `train` returns.

    Attributes:
        policy: The policy at the end of the run.
        path: Its file, or None if the run had no folder.
        curve: Each evaluation's `steps`, `phase`, `return_per_slot`, `wall_s` and `cpu_s`.
        references: Each oracle's return per slot on the same validation episodes.
    """

    policy: LearnedPolicy
    path: Path | None
    curve: tuple[Evaluation, ...]
    references: dict[str, float]


def train(
    scenario: ScenarioSource = None,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = True,
    **options: Any,
) -> TrainingResult:
    """Train a policy from rewards, by imitation of an oracle, or by one and then the other.

    Ctrl-C ends the update in hand, saves, and then raises `KeyboardInterrupt`. Like
    Stable-Baselines3, this seeds the global generators of Python, numpy and torch.

    Args:
        scenario: A `Scenario`, a task's name or a TOML file.
        out: The folder for the checkpoint, the policy and the learning curve. With None, nothing
            is kept on disk.
        resume: Go on from the checkpoint in `out`. What is not given is taken from it, and what
            is given must agree with it, except `steps` and `evaluations`.
        overwrite: Replace the run that `out` holds.
        threads: For the environments; by default one for each core. Results do not depend on it.
        progress: Whether to show progress on standard error.
        **options: Any `Scenario` field, and the settings that docs/agents.md describes: algorithm
            ("ppo" or "a2c"), steps, imitate (an oracle's name), imitation_steps, network
            ("equivariant", "pairwise" or "mlp"), width, depth, seed, discount, learning_rate,
            entropy, training_solver, num_envs, evaluations, validation_slots, mix, copies and
            held_out.

    Raises:
        ValueError: With a message that says what to change.
    """
    given, fields = _split(options)
    if resume and overwrite:
        raise ValueError("resume and overwrite contradict each other; choose one")
    if threads is not None and not (isinstance(threads, int) and 1 <= threads <= MAX_THREADS):
        raise ValueError(f"threads must be a whole number from 1 to {MAX_THREADS}, got {threads!r}")
    if resume:
        world, settings = _saved_run(out, scenario, fields, given)
    else:
        world = Scenario.resolve(scenario, **fields)
        settings = Settings.resolve(world, given)
    if settings.imitate is not None:
        make_teacher(settings.imitate, world)
    with _claimed_folder(out) as folder, _one_torch_thread():
        if not (resume or overwrite):
            folder.check_unused()
        trainer = Trainer(world, settings, folder, Display(progress), threads)
        if resume:
            trainer.resume()
        else:
            trainer.start()
        trainer.finish()
    path = None if out is None else folder.policy
    return TrainingResult(trainer.policy(), path, trainer.record.curve, trainer.record.references)


def _split(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings that were given, and the scenario's fields."""
    known = [*Settings.model_fields, *_SCENARIO_FIELDS]
    for name in options.keys() - known:
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise ValueError(f"{name!r} is neither a training setting nor a scenario field{hint}")
    fields = {name: value for name, value in options.items() if name in _SCENARIO_FIELDS}
    given = {n: value for n, value in options.items() if n not in fields and value is not None}
    return given, fields


def _saved_run(
    out: str | os.PathLike[str] | None,
    source: ScenarioSource,
    fields: dict[str, Any],
    given: dict[str, Any],
) -> tuple[Scenario, Settings]:
    """The scenario and settings of the run in `out`, if those that were given agree with them."""
    if out is None or not RunFolder(Path(out)).checkpoint.exists():
        raise ValueError(f"there is no checkpoint to resume in {out}")
    record, _ = RunFolder(Path(out)).read_checkpoint()
    scenario, saved = _resumed_scenario(record, source, fields), record.settings.model_dump()
    _check_same(saved, saved | {n: v for n, v in given.items() if n not in _MAY_CHANGE_ON_RESUME})
    return scenario, Settings.resolve(scenario, saved | given)


def _resumed_scenario(record: Record, source: ScenarioSource, fields: dict[str, Any]) -> Scenario:
    if source is not None:
        scenario = Scenario.resolve(source, **fields)
    else:
        try:
            scenario = Scenario(**(record.scenario | fields))
        except ValueError as error:
            raise ValueError(f"cannot rebuild the run's scenario, so pass it in: {error}") from None
    now, usual = (json.loads(json.dumps(each.to_dict())) for each in (scenario, Scenario()))
    # A field that is newer than the checkpoint was at its default then.
    _check_same({name: usual[name] for name in now if name in usual} | record.scenario, now)
    return scenario


def _check_same(saved: dict[str, Any], now: dict[str, Any]) -> None:
    for name in saved | now:
        if saved.get(name) != now.get(name):
            raise ValueError(
                f"cannot resume: {name} was {saved.get(name)!r:.80}, "
                f"and is now {now.get(name)!r:.80}"
            )


@contextlib.contextmanager
def _claimed_folder(out: str | os.PathLike[str] | None) -> Iterator[RunFolder]:
    with contextlib.ExitStack() as stack:
        path = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        stack.enter_context(sole_writer(Path(path)))
        yield RunFolder(Path(path))


@contextlib.contextmanager
def _one_torch_thread() -> Iterator[None]:
    """More gain little on networks this small, and would make results depend on the core count."""
    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)
