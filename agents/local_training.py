"""Trains `SharedWeights` from the team's reward: python -m agents.local_training OUT

The method is REINFORCE. A seed fixes the channels whatever the actions are, so several copies of
an episode try different modes in the same slot, and each is judged against the others' mean.
It maximises each slot's own reward, and so does not plan for later switching costs.
"""

import os
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from agents.local_policy import INPUTS, LocalHeader, network_inputs
from agents.tensor_files import write_tensors
from agents.training.seeds import training_seed
from lawn_env import LAWNSecureVectorEnv, Scenario
from lawn_env.extras import require
from lawn_env.faces.local_view import local_observations
from lawn_env.scenario import ScenarioSource

WIDTH, EPISODES, COPIES = 32, 64, 4
DEFAULT_STEPS = 200_000
LEARNING_RATE, ENTROPY_BONUS = 0.01, 0.02
# With half of the APs jamming, most rates are 0 and teach nothing.
FIRST_LOGIT = 1.5
# A few slots of each flight: neighbouring ones are alike, and teach less than new flights.
_SLOTS = 4


def train_shared_weights(
    out: str | os.PathLike[str],
    scenario: ScenarioSource = None,
    steps: int = DEFAULT_STEPS,
    seed: int = 0,
) -> None:
    """Train for about `steps` environment steps, and write a file for `SharedWeights`."""
    torch = require("torch", extra="agents")
    scenario, count = Scenario.resolve(scenario), EPISODES * COPIES
    if Path(out).is_dir() or not Path(out).parent.is_dir():
        raise ValueError(f"{out} must name a file in a folder that exists")
    if scenario.an_solver == "pdd":  # The same rates to within a little, for far less work.
        scenario = scenario.replace(an_solver="direct")
    envs = LAWNSecureVectorEnv(count, scenario)
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        linear, tanh = torch.nn.Linear, torch.nn.Tanh
        network = torch.nn.Sequential(
            linear(INPUTS, WIDTH), tanh(), linear(WIDTH, WIDTH), tanh(), linear(WIDTH, 1)
        )
    torch.nn.init.constant_(network[-1].bias, FIRST_LOGIT)
    optimiser, rng = torch.optim.Adam(network.parameters()), np.random.default_rng(seed)
    updates = max(1, steps // count)
    slots = min(scenario.episode_slots, _SLOTS + scenario.csi_delay_slots)
    for update in range(updates):
        if update % slots == 0:
            first = training_seed(seed, update)
            envs.reset(seed=[first + row // COPIES for row in range(count)])
        inputs = torch.from_numpy(network_inputs(_observe(envs)))
        choice = torch.distributions.Bernoulli(logits=network(inputs)[..., 0])
        modes = rng.random(choice.probs.shape) < choice.probs.detach().numpy()
        rewards = envs.step(modes)[1].reshape(EPISODES, COPIES)
        advantages = (rewards - rewards.mean(axis=1, keepdims=True)) * COPIES / (COPIES - 1)
        likelihood = choice.log_prob(torch.from_numpy(modes).float()).sum(dim=1)
        left = 1 - update / updates
        gain = (torch.from_numpy(advantages.ravel()) * likelihood).mean()
        optimiser.param_groups[0]["lr"] = LEARNING_RATE * left
        optimiser.zero_grad()
        (-gain - ENTROPY_BONUS * left * choice.entropy().sum(dim=1).mean()).backward()
        optimiser.step()
    header = LocalHeader(width=WIDTH, scenario=scenario.to_dict(), seed=seed, steps=updates * count)
    weights = {name: tensor.numpy() for name, tensor in network.state_dict().items()}
    write_tensors(Path(out), header, weights)


def _observe(envs: LAWNSecureVectorEnv) -> np.ndarray:
    """Copies of an episode differ only in their previous modes, the last entry."""
    previous = envs.previous_modes
    shared = [
        local_observations(envs.observed_snapshot_of(row), previous[row])
        for row in range(0, envs.num_envs, COPIES)
    ]
    observations = np.repeat(shared, COPIES, axis=0)
    observations[..., -1] = previous
    return observations


def _main(
    out: Annotated[Path, typer.Argument(help="The .safetensors file to write.")],
    scenario: Annotated[str | None, typer.Option(help="A task's name or a TOML file.")] = None,
    steps: Annotated[int, typer.Option(min=1)] = DEFAULT_STEPS,
    seed: Annotated[int, typer.Option(min=0)] = 0,
) -> None:
    """Train the network that every AP runs on its own measurements."""
    try:
        train_shared_weights(out, scenario, steps, seed)
    except (ValueError, ImportError) as error:
        raise typer.BadParameter(str(error)) from None


if __name__ == "__main__":
    typer.run(_main)
