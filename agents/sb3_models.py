"""Users' own Stable-Baselines3 and sb3-contrib models, as policies that give modes."""

import copy
import math
import os
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from agents.sb3_normalization import (
    Layout,
    load_statistics,
    local_uavs,
    possible_layouts,
    statistics_beside,
)
from lawn_env import Scenario, make_env
from lawn_env.faces.actions import kind_of_space
from lawn_env.faces.local_view import local_observations
from lawn_env.scenario import ScenarioSource
from oracles import Policy, SlotView

# Schedules are pickled functions, which break between Python versions and which acting never uses.
_NOT_NEEDED = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf"))


class SB3Model:
    """The policy of a model, whichever algorithm trained it.

    Attributes:
        policy: The torch module.
        action_kind: How its actions spell the modes, or None if they are no actions of ours.
        normalization: The `VecNormalize` that its observations go through, or None.
        steers: Whether it is a model of `LAWNSteer-v0`, whose actions are played as they are.
    """

    def __init__(
        self,
        policy: BasePolicy,
        normalization: VecNormalize | None = None,
        last_observations: Any = None,
        path: Path | None = None,
    ) -> None:
        self.policy, self.normalization, self._path = policy, normalization, path
        self.action_kind = kind_of_space(policy.action_space)
        self._last_observations = last_observations
        self._layouts = possible_layouts(policy.observation_space, self.action_kind)
        self._settle_layout(self._layouts)

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """Stable-Baselines3's `predict`, from raw observations to modes or a steering action."""
        if self.normalization is not None:
            observation = self.normalization.normalize_obs(np.asarray(observation))
        actions, state = self.policy.predict(observation, *args, **kwargs)
        if self.steers or self.action_kind is None or self.action_kind.name == "binary":
            return actions, state
        count = len(actions) if np.ndim(observation) > 1 else None
        return self.action_kind.modes(actions, count), state

    def check_scenario(self, scenario: ScenarioSource) -> None:
        """Raise a `ValueError` if the model's spaces are not those of `scenario`."""
        scenario, policy, kind = Scenario.resolve(scenario), self.policy, self.action_kind
        if kind is None or kind.num_aps != scenario.num_aps or scenario.is_steered:
            env = make_env(scenario)
        else:
            env = make_env(scenario, action=kind.name)
        if policy.action_space != env.action_space:
            others = "" if scenario.is_steered else ", or another action= with that many APs"
            raise ValueError(
                f"its actions are {policy.action_space}, but the scenario has "
                f"num_aps={scenario.num_aps} and mobility={scenario.mobility!r}, and so needs "
                f"{env.action_space}{others}"
            )
        _check_observations(policy.observation_space, env.observation_space, scenario)
        # The spaces of the raw observations fit several layouts. The scenario tells which it is.
        steered = scenario.num_uavs if scenario.is_steered else 0
        self._settle_layout([each for each in self._layouts if each.steered_uavs == steered])

    def _settle_layout(self, layouts: list[Layout]) -> None:
        """Note whether the model steers, and refuse it if it would be shown the wrong scale."""
        name, statistics, seen = (
            self._path or "the model",
            self.normalization,
            self._last_observations,
        )
        space = self.policy.observation_space
        if statistics is not None and statistics.observation_space != space:
            raise ValueError(
                f"{name} reads {space}, but its normalization is of "
                f"{statistics.observation_space}; it is another model's, or frames were stacked"
            )
        raw = [] if seen is None else [each for each in layouts if each.looks_raw(seen)]
        self.steers = any(each.steered_uavs for each in (raw or layouts)[:1])
        if seen is None or not layouts:
            return
        normalises = statistics is not None and statistics.norm_obs
        if not raw and not normalises:
            given = "" if statistics is None else "the statistics given have norm_obs=False; "
            raise ValueError(
                f"{name} was trained on normalised observations (VecNormalize), and would score "
                f"wrongly on raw ones; {given}{_how_to_name_statistics(self._path)}"
            )
        if normalises and len(raw) == len(layouts):
            raise ValueError(f"{name} was trained on raw observations; leave out the normalization")


class LocalSB3Model(Policy):
    """A model of one agent of `lawn_env.parallel_env`, run at every AP."""

    def __init__(self, model: SB3Model) -> None:
        self.model, self._state = model, None

    def check_scenario(self, scenario: ScenarioSource) -> None:
        """Raise a `ValueError` if the model reads another number of UAVs."""
        trained = local_uavs(self.model.policy.observation_space)
        if trained != (uavs := Scenario.resolve(scenario).num_uavs):
            raise ValueError(f"it was trained with num_uavs={trained}, not {uavs}")

    def reset(self, env: Any) -> None:
        self._state = None

    def act(self, observation: Any, view: SlotView) -> Any:
        rows = local_observations(view.snapshot, view.previous_modes)
        modes, self._state = self.model.predict(rows, self._state, deterministic=True)
        return modes[:, 0]


def _check_observations(read: Any, given: Any, scenario: Scenario) -> None:
    if read == given:
        return
    fault = (
        f"it reads {read}, but observation={scenario.observation!r} with "
        f"num_uavs={scenario.num_uavs} gives {given}; "
    )
    if isinstance(read, Box) and read.high.max() == given.high.max():
        frames, spare = divmod(math.prod(read.shape), given.shape[0])
        if frames > 1 and not spare:
            raise ValueError(
                f"{fault}it was trained on {frames} stacked frames, as VecFrameStack gives them, "
                "and needs a policy of your own that stacks them"
            )
    if isinstance(read, Box) and not read.is_bounded():
        fault += "Gymnasium's NormalizeObservation gives such a space to normalised observations; "
    raise ValueError(
        f"{fault}a model trained behind observation wrappers needs a function that applies them"
    )


def load_sb3_model(
    path: str | os.PathLike[str], normalization: str | os.PathLike[str] | None = None
) -> SB3Model | LocalSB3Model:
    """Load the .zip of any Stable-Baselines3 or sb3-contrib algorithm, as a policy for a study.

    Both files are pickles: loading them can run any code.

    Args:
        path: What `model.save` wrote. The algorithm and the kind of action are read from it.
        normalization: What `VecNormalize.save` wrote. A model that was trained on normalised
            observations is refused without it.
    """
    path = Path(path)
    with path.open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{path} is not a Stable-Baselines3 model: it is not a zip file")
        try:
            data, parameters, _ = load_from_zip_file(file, custom_objects=_NOT_NEEDED, device="cpu")
            if data is None:
                raise ValueError("it has no 'data' entry")
            policy = _build_policy(data)
            weights: Any = parameters["policy"]
            policy.load_state_dict(weights)
        except Exception as error:  # Unpickling can raise anything.
            raise ValueError(
                f"{path} cannot be loaded as a Stable-Baselines3 model: "
                f"{type(error).__name__}: {error}"
            ) from error
    statistics = None if normalization is None else load_statistics(normalization)
    return _playable(policy, statistics, data, path)


def adopt_sb3_model(model: BaseAlgorithm) -> SB3Model | LocalSB3Model:
    """The same for a model in memory, with the statistics of its own environment."""
    # A copy leaves the environments behind, as a saved VecNormalize does.
    statistics = copy.deepcopy(model.get_vec_normalize_env())
    return _playable(model.policy, statistics, vars(model), None)


def _build_policy(data: Mapping[str, Any]) -> BasePolicy:
    """The saved class of policy is all that acting needs of the algorithm."""
    kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
    if data.get("use_sde"):
        keywords["use_sde"] = True
    # sb3-contrib's ARS has no optimiser.
    if not kind.__module__.startswith("sb3_contrib.ars"):
        keywords["lr_schedule"] = lambda _: 0.0
    return kind(data["observation_space"], data["action_space"], **keywords)


def _playable(
    policy: BasePolicy, statistics: VecNormalize | None, data: Mapping[str, Any], path: Path | None
) -> SB3Model | LocalSB3Model:
    model = SB3Model(policy, statistics, data.get("_last_obs"), path)
    # Saving a model that was loaded with an environment, and not trained on, drops `_last_obs`.
    may_have_been = data.get("_last_obs") is None and data.get("_last_original_obs") is not None
    if may_have_been and statistics is None:
        warnings.warn(
            f"{path or 'the model'} does not show whether its observations were normalised, and is "
            f"given raw ones. If they were, {_how_to_name_statistics(path)}",
            stacklevel=3,
        )
    is_local = policy.action_space == Discrete(2) and local_uavs(policy.observation_space)
    return LocalSB3Model(model) if is_local else model


def _how_to_name_statistics(path: Path | None) -> str:
    if path is None:
        return "give the model its VecNormalize with set_env"
    found = statistics_beside(path)
    statistics = found[0] if found else "FILE"
    where = f"Beside it: {', '.join(map(str, found[:5]))}. " if found else ""
    return (
        f"name the file that VecNormalize.save wrote, as in {path}:normalization={statistics}, "
        f"or with normalization= in Python. {where}That file is a pickle, and can run any code"
    )
