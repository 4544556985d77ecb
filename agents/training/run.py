"""`train`, and the checks that come before any work."""

import contextlib
import dataclasses
import difflib
import json
import os
import tempfile
from pathlib import Path
from typing import Any

import torch

from agents.policy import LearnedPolicy
from agents.presets import preset_run
from agents.tensor_files import read_tensors
from agents.training.progress import Display
from agents.training.record import Evaluation, Record, RunFolder
from agents.training.settings import Settings
from agents.training.teachers import check_teacher
from agents.training.trainer import Trainer
from lawn_env import Scenario
from lawn_env.files.safe_writes import sole_writer
from lawn_env.scenario import ScenarioSource
from lawn_env.turns import PROCESS_SEEDS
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
    preset: str | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = True,
    **options: Any,
) -> TrainingResult:
    """Train a policy from rewards, by imitation of an oracle, or by one and then the other.

    Ctrl-C ends the update in hand, saves, and then raises `KeyboardInterrupt`. Like
    Stable-Baselines3, this seeds the global generators of Python, numpy and torch. Trainings and
    studies in several threads therefore take turns.

    Args:
        scenario: A `Scenario`, a task's name or a TOML file.
        preset: The name of a task, or of a shipped policy, for the scenario and the settings that
            trained it. What is given beside it wins.
        out: The folder for the checkpoint, the policy and the learning curve. With None, nothing
            is kept on disk.
        resume: Go on from the checkpoint in `out`. What is not given is taken from it, and what
            is given must agree with it, except `steps` and `evaluations`.
        overwrite: Replace the run that `out` holds.
        threads: For the environments; by default one for each core. Results do not depend on it.
        progress: Whether to show progress on standard error.
        **options: Any `Scenario` field, and the settings that docs/agents.md describes.

    Raises:
        ValueError: With a message that says what to change.
    """
    if resume and overwrite:
        raise ValueError("resume and overwrite contradict each other; choose one")
    if threads is not None and not (isinstance(threads, int) and 1 <= threads <= MAX_THREADS):
        raise ValueError(f"threads must be a whole number from 1 to {MAX_THREADS}, got {threads!r}")
    world, settings = plan(scenario, preset, options, out, resume)
    with contextlib.ExitStack() as stack:
        place = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        folder = RunFolder(Path(place))
        stack.enter_context(sole_writer(folder.path))
        if not (resume or overwrite):
            folder.check_unused()
        stack.enter_context(PROCESS_SEEDS)
        # More threads gain little on networks this small, and results would depend on the cores.
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)
        trainer = Trainer(world, settings, folder, Display(progress), threads)
        if resume:
            trainer.resume()
        else:
            trainer.start()
        trainer.finish()
    record, path = trainer.record, None if out is None else folder.policy
    return TrainingResult(trainer.actor.policy(record.steps), path, record.curve, record.references)


def plan(
    source: ScenarioSource,
    preset: str | None,
    options: dict[str, Any],
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
) -> tuple[Scenario, Settings]:
    """The scenario and the settings that `train` would use."""
    source, preset_settings = preset_run(preset, source)
    given, fields = _split(options)
    given = preset_settings | given
    if resume:
        if out is None or not (checkpoint := RunFolder(Path(out)).checkpoint).exists():
            raise ValueError(f"there is no checkpoint to resume in {out}")
        record, _ = read_tensors(checkpoint, Record)
        scenario, saved = _resumed_scenario(record, source, fields), record.settings.model_dump()
        fixed = {name: value for name, value in given.items() if name not in _MAY_CHANGE_ON_RESUME}
        _check_same(saved, saved | fixed)
        given = saved | given
    else:
        scenario = Scenario.resolve(source, **fields)
    settings = Settings.resolve(scenario, given)
    if settings.imitate is not None:
        check_teacher(settings.imitate, scenario)
    return scenario, settings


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


def _resumed_scenario(record: Record, source: ScenarioSource, fields: dict[str, Any]) -> Scenario:
    if source is not None:
        scenario = Scenario.resolve(source, **fields)
    else:
        try:
            scenario = Scenario(**(record.scenario | fields))
        except ValueError as error:
            raise ValueError(
                "cannot rebuild the run's scenario, as a checkpoint holds no code or objects, "
                f"so pass it in: {error}"
            ) from None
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
