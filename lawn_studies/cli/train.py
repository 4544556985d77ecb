"""`lawn train`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

import agents
from agents import defaults
from lawn_studies.cli.options import ScenarioOptions
from lawn_studies.errors import printable


def _option(metavar: str, text: str, default: Any) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} [default: {default}]")


def _with_copies(size: str) -> str:
    return f"{defaults.EQUIVARIANT_WITH_COPIES[size]} to learn modes from rewards with copies"


@dataclass(frozen=True)
class TrainingOptions:
    """The settings of `agents.train`. None stands for an option that was not given."""

    algorithm: Annotated[str | None, _option("NAME", "ppo or a2c.", "ppo")] = None
    steps: Annotated[
        int | None,
        _option(
            "N",
            "Steps of learning from rewards; 0 for imitation alone.",
            f"{defaults.WITH_COPIES['steps']}; {defaults.STEPS} with a critic",
        ),
    ] = None
    imitate: Annotated[
        str | None,
        typer.Option(metavar="ORACLE", help="First imitate this oracle, such as best-bound."),
    ] = None
    imitation_steps: Annotated[
        int | None, _option("N", "Slots for that oracle to label.", defaults.IMITATION_STEPS)
    ] = None
    network: Annotated[
        str | None,
        _option(
            "NAME", "equivariant, pairwise or mlp.", "equivariant, if the observation is features"
        ),
    ] = None
    width: Annotated[
        int | None,
        _option(
            "N",
            "Units in a layer.",
            "{equivariant}; {mlp} for mlp; ".format(**defaults.WIDTH) + _with_copies("width"),
        ),
    ] = None
    depth: Annotated[
        int | None,
        _option("N", "Blocks, or hidden layers.", f"{defaults.DEPTH}; {_with_copies('depth')}"),
    ] = None
    seed: Annotated[int | None, _option("N", "Fixes the whole run.", 0)] = None
    discount: Annotated[
        float | None,
        _option(
            "GAMMA",
            "The weight of the next slot.",
            f"0; {defaults.DISCOUNT_WITH_SWITCH_COST} with a switching cost; "
            f"{defaults.STEERING['discount']} for steering",
        ),
    ] = None
    learning_rate: Annotated[
        float | None,
        _option(
            "RATE",
            "Of PPO or A2C, at the start.",
            f"{defaults.WITH_COPIES['learning_rate']}; {defaults.LEARNING_RATE} with a critic or "
            f"for steering; {defaults.LEARNING_RATE_AFTER_IMITATION} after imitation",
        ),
    ] = None
    entropy: Annotated[
        float | None,
        _option(
            "WEIGHT",
            "Their entropy bonus, at the start.",
            f"{defaults.WITH_COPIES['entropy']}; {defaults.ENTROPY} with a critic or "
            "after imitation",
        ),
    ] = None
    training_solver: Annotated[
        str | None,
        _option("NAME", "The AN solver for training and validation.", "fast in place of pdd"),
    ] = None
    num_envs: Annotated[
        int | None,
        _option(
            "N",
            "Parallel episodes.",
            f"{defaults.NUM_ENVS}; {defaults.STEERING['num_envs']} for steering",
        ),
    ] = None
    evaluations: Annotated[
        int | None, _option("N", "Evaluations and checkpoints in each phase.", defaults.EVALUATIONS)
    ] = None
    validation_slots: Annotated[
        int | None, _option("N", "Slots in an evaluation.", defaults.VALIDATION_SLOTS)
    ] = None
    mix: Annotated[
        bool | None,
        typer.Option(
            "--mix",
            help="Imitate best-bound on a wide mix of layouts, sizes, powers, Eves and channels, "
            "as generalist did. The scenario then serves validation, and any --steps.",
        ),
    ] = None
    copies: Annotated[
        int | None,
        _option(
            "N",
            "Environments that play one episode, as each other's baseline; 1 uses a critic.",
            f"{defaults.COPIES} at discount 0; {defaults.STEERING_COPIES} for steering",
        ),
    ] = None
    held_out: Annotated[
        float | None,
        _option("SHARE|N", "Of a data set's traces, kept for validation.", defaults.HELD_OUT),
    ] = None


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
    settings: TrainingOptions,
    scenario: ScenarioOptions,
    threads: Annotated[
        int | None, _option("N", "Threads for the environments.", "one for each core")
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
      lawn train --out runs/wide --mix
    """
    # On --resume, only a file stands for a whole scenario; single fields are laid over the run's.
    only_fields = resume and scenario.scenario is None
    world = scenario.overrides() if only_fields else {"scenario": scenario.build()}
    result = agents.train(
        out=out,
        resume=resume,
        overwrite=overwrite,
        threads=threads,
        progress=progress,
        **vars(settings),
        **world,
    )
    last = result.curve[-1]
    print(f"Trained for {last.steps:,} steps, in {last.wall_s:.0f} s ({last.cpu_s:.0f} s of CPU).")
    print("Return per slot on the validation episodes, in bit/s/Hz:")
    for name, value in {"this policy": last.return_per_slot, **result.references}.items():
        print(f"  {name:14}{value:.3f}")
    print(printable(f"Policy: {result.path}"))
    print("Score it on other episodes by giving that file to `lawn compare --policies`.")
