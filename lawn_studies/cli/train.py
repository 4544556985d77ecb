"""`lawn train`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

import typer

import agents
from agents.presets import PRESETS, preset_run
from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.errors import printable

# The settings of `agents.train`: the type, the metavar and the help of each.
_SETTINGS: dict[str, tuple[Any, str, str]] = {
    "algorithm": (str, "NAME", "ppo or a2c."),
    "steps": (int, "N", "Steps of learning from rewards; 0 for imitation alone."),
    "imitate": (str, "ORACLE", "First imitate this oracle, such as best-bound."),
    "imitation_steps": (int, "N", "Slots for that oracle to label."),
    "network": (str, "NAME", "equivariant, pairwise, mlp or local."),
    "width": (int, "N", "Units in a layer."),
    "depth": (int, "N", "Blocks, or hidden layers."),
    "seed": (int, "N", "Fixes the whole run."),
    "discount": (float, "GAMMA", "The weight of the next slot."),
    "learning_rate": (float, "RATE", "Of learning from rewards, at the start."),
    "entropy": (float, "WEIGHT", "Its entropy bonus, at the start."),
    "training_solver": (str, "NAME", "The AN solver for training and validation."),
    "num_envs": (int, "N", "Parallel episodes."),
    "evaluations": (int, "N", "Evaluations and checkpoints in each phase."),
    "validation_slots": (int, "N", "Slots in an evaluation."),
    "mix": (bool, "", "Imitate best-bound on a wide mix of scenarios, as generalist did."),
    "copies": (int, "N", "Environments that play one episode; 1 uses a critic."),
    "held_out": (float, "SHARE|N", "Of a data set's traces, kept for validation."),
}


def _field(name: str, kind: Any, metavar: str, text: str) -> tuple[str, Any, None]:
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar or None, help=text)
    return name, Annotated[kind | None, option], None


TrainingOptions: Any = dataclasses.make_dataclass(
    "TrainingOptions", [_field(name, *described) for name, described in _SETTINGS.items()]
)


def train(
    *,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for the policy, curve and checkpoint.")
    ] = Path("runs/policy"),
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the folder's checkpoint and settings.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the run that the folder holds.")
    ] = False,
    preset: Annotated[
        str | None,
        typer.Option(metavar="NAME", help=f"The run of a published policy: {', '.join(PRESETS)}."),
    ] = None,
    show_settings: Annotated[
        bool, typer.Option("--show-settings", help="Print every setting, and train nothing.")
    ] = False,
    settings: TrainingOptions,
    scenario: ScenarioOptions,
    threads: Annotated[
        int | None,
        typer.Option(metavar="N", help="For the environments; by default one for each core."),
    ] = None,
    progress: Annotated[bool, typer.Option(help="Show progress on standard error.")] = True,
) -> None:
    """Train a policy from rewards, or by imitating an oracle. Ctrl-C saves and stops.

    \b
    Examples:
      lawn train --out runs/ppo
      lawn train --out runs/ppo --resume
      lawn train --out runs/student --imitate best-bound --steps 0
      lawn train --out runs/pilot --scenario steer
      lawn train --preset urban --show-settings
    """
    from lawn_studies.defining.named_code import imported

    # On --resume, only a file stands for a whole scenario; single fields are laid over the run's.
    source: Any = preset_run(preset, scenario.scenario)[0]
    if resume and source is None:
        world = imported(scenario.overrides())
    else:
        world = {"scenario": dataclasses.replace(scenario, scenario=None).build(source)}
    if show_settings:
        return _show(world.pop("scenario", None), preset, vars(settings) | world, out, resume)
    run: dict[str, Any] = {"out": out, "resume": resume, "overwrite": overwrite, "threads": threads}
    result = agents.train(preset=preset, progress=progress, **run, **vars(settings), **world)
    last = result.curve[-1]
    print(f"Trained for {last.steps:,} steps, in {last.wall_s:.0f} s ({last.cpu_s:.0f} s of CPU).")
    print("Return per slot on the validation episodes:")
    for name, value in {"this policy": last.return_per_slot, **result.references}.items():
        print(f"  {name:14}{value:.3f}")
    print(printable(f"Policy: {result.path}"))
    print("Score it on other episodes by giving that file to `lawn compare --policies`.")


def _show(*run: Any) -> None:
    from lawn_env.extras import require

    require("stable_baselines3", extra="agents")
    from agents.training.run import plan
    from lawn_studies.defining.scenario_text import fields_to_set

    scenario, settings = plan(*run)
    for title, values in {
        "Scenario": fields_to_set([scenario], ()),
        "Settings": vars(settings),
    }.items():
        lines = [f"  {name} = {json.dumps(value)}" for name, value in values.items()]
        print(f"{title}:", *lines or ["  the default"], sep="\n")
