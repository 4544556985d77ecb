"""What a run trains: a network, and the policy that its weights make."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed
from torch import nn

import lawn_env
from agents.local_policy import INPUTS, LocalHeader, SharedWeights
from agents.networks import Network, build_network, weights_of
from agents.policy import LearnedPolicy, PolicyHeader
from agents.training.learners.local import observe_locally
from agents.training.seeds import training_seed
from agents.training.settings import Settings
from lawn_env import LAWNSecureVectorEnv, Scenario

_SAMPLE_SLOTS = 8
# With half of the APs jamming, most rates are 0 and teach nothing.
_FIRST_LOCAL_LOGIT = 1.5


def _without_code(scenario: Scenario) -> dict[str, Any]:
    """The scenario as a policy file records it, which names no observer's or reward's code."""
    fields = scenario.to_dict()
    if any(map(callable, scenario.observers)):
        fields["observation"] = ["a function" if callable(x) else x for x in scenario.observers]
    return fields if scenario.reward is None else fields | {"reward": "a function"}


class CentralActor:
    """Chooses the whole action from the scenario's observation."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._scenario, self._settings = scenario, settings
        self._architecture = settings.architecture(scenario)
        set_random_seed(training_seed(settings.seed, 0) % 2**32)
        self.module = build_network(self._architecture)
        for network in self.module.modules():
            if isinstance(network, Network) and hasattr(network, "input_mean"):
                network.standardise_like(self._sample_observations())

    def policy(self, steps: int) -> LearnedPolicy:
        made = {"lawn_env": lawn_env.__version__, "steps_done": steps}
        header = PolicyHeader(
            architecture=self._architecture,
            scenario=_without_code(self._scenario),
            training=self._settings.model_dump() | made,
        )
        return LearnedPolicy(header, weights_of(self.module), self._scenario.num_uavs)

    @staticmethod
    def act(policy: Any, envs: LAWNSecureVectorEnv, observations: np.ndarray) -> np.ndarray:
        return policy.predict(observations)[0]

    def _sample_observations(self) -> torch.Tensor:
        """Some slots under random actions."""
        seed, count = training_seed(self._settings.seed, 0), self._settings.num_envs
        played = self._settings.scenarios(self._scenario)[0]
        envs = lawn_env.make_vector_env(count, played, an_solver="none", num_threads=1)
        envs.action_space.seed(seed)
        seen = [envs.reset(seed=seed)[0]]
        seen += [envs.step(envs.action_space.sample())[0] for _ in range(_SAMPLE_SLOTS - 1)]
        return torch.from_numpy(np.concatenate(seen)[:, : self._architecture.observation.size])


class LocalActor:
    """Runs at every AP, on that AP's own measurements."""

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self._scenario, self._settings, width = scenario, settings, settings.width
        with torch.random.fork_rng():
            torch.manual_seed(settings.seed)
            first, hidden = nn.Linear(INPUTS, width), nn.Linear(width, width)
            self.module = nn.Sequential(first, nn.Tanh(), hidden, nn.Tanh(), nn.Linear(width, 1))
        nn.init.constant_(self.module.get_parameter("4.bias"), _FIRST_LOCAL_LOGIT)

    def policy(self, steps: int) -> SharedWeights:
        width, seed = self._settings.width, self._settings.seed
        header = LocalHeader(
            width=width, scenario=_without_code(self._scenario), seed=seed, steps=steps
        )
        return SharedWeights.of(header, weights_of(self.module))

    @staticmethod
    def act(policy: Any, envs: LAWNSecureVectorEnv, observations: np.ndarray) -> np.ndarray:
        return policy.modes(observe_locally(envs))
