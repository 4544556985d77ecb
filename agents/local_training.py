"""The released function and command that train `SharedWeights`, as `--preset local` does."""

import os
from pathlib import Path

import typer

import agents
from lawn_env import Scenario
from lawn_env.scenario import ScenarioSource

DEFAULT_STEPS, _ENVS = 200_000, 256


def train_shared_weights(
    out: str | os.PathLike[str],
    scenario: ScenarioSource = None,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
) -> None:
    """Train for about `steps` environment steps, and write a file for `SharedWeights`."""
    if Path(out).is_dir() or not Path(out).parent.is_dir():
        raise ValueError(f"{out} must name a file in a folder that exists")
    world = Scenario.resolve(scenario)
    agents.train(
        world.replace(observation="features") if isinstance(world.observation, str) else world,
        network="local",
        steps=max(1, steps // _ENVS) * _ENVS,
        seed=seed,
        held_out=0,
        evaluations=1,
        validation_slots=world.csi_delay_slots + 1,
        progress=False,
    ).policy.save(out)


def _main(
    out: Path, scenario: str | None = None, steps: int = DEFAULT_STEPS, seed: int = 0
) -> None:
    """Train the network that every AP runs on its own measurements, into the file OUT."""
    try:
        train_shared_weights(out, scenario, steps, seed)
    except (ValueError, ImportError) as error:
        raise typer.BadParameter(str(error)) from None


if __name__ == "__main__":
    typer.run(_main)
