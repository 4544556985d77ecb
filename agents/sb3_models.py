"""Users' own Stable-Baselines3 and sb3-contrib models, as policies that give modes."""

import copy
import inspect
import math
import os
import warnings
import zipfile
from collections.abc import Callable, Mapping, Sequence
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
    layout_of,
    load_statistics,
    possible_layouts,
    statistics_beside,
)
from lawn_env import Scenario, feature_names, limits, make_env
from lawn_env.faces.actions import kind_of_space
from lawn_env.faces.local_view import local_observations, local_space
from lawn_env.observations.features import LARGEST
from lawn_env.scenario import ScenarioSource
from oracles import Policy, SlotView

# Schedules are pickled functions, which break between Python versions and which acting never uses.
_NOT_NEEDED = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf"))
_STACKED = (
    "it was trained on {frames} stacked frames, as a wrapper such as VecFrameStack gives them, "
    "and needs a policy of your own that stacks them"
)
_GIVE_A_FUNCTION = (
    "give the model the observation that it was trained on, by its names or as a function that "
    "does what the wrappers did: lawn_studies.with_fields(model, observation=...)"
)
_NO_MASKS = (
    "is a MaskablePPO that plays without its masks, so it may choose modes that they forbid. "
    "Give their function to agents.load_sb3_model as action_masks."
)

Masks = Callable[[Any], Any]  # Of an environment, as sb3-contrib's ActionMasker takes it.


class SB3Model:
    """The policy of a model, whichever algorithm trained it.

    Attributes:
        policy: The torch module.
        action_kind: How its actions spell the modes, or None if they are no actions of ours.
        normalization: The `VecNormalize` that its observations go through, or None.
        steers: Whether it is a model of `LAWNSteer-v0`, whose actions are played as they are.
        lacks_masks: Whether it is a MaskablePPO, and nothing gives it its masks.
    """

    def __init__(
        self,
        policy: BasePolicy,
        normalization: VecNormalize | None,
        saved: Mapping[str, Any],
        path: Path | None,
    ) -> None:
        self.policy, self.normalization, self._path = policy, normalization, path
        self.action_kind, self._name = kind_of_space(policy.action_space), path or "the model"
        self.lacks_masks = "action_masks" in inspect.signature(policy.predict).parameters
        self._seed, self._num_envs = saved.get("seed"), saved.get("n_envs") or 1
        # The last observations that the model read, and the last that a VecNormalize was given.
        # Off-policy algorithms keep the latter even with no VecNormalize.
        self.last_read: Any = saved.get("_last_obs")
        self._last_given: Any = saved.get("_last_original_obs")
        self._normalises = normalization is not None and normalization.norm_obs
        space = policy.observation_space
        if normalization is not None and normalization.observation_space != space:
            raise ValueError(
                f"{self._name} reads {space}, but its normalization is of "
                f"{normalization.observation_space}; it is another model's, or frames were stacked"
            )
        layouts = possible_layouts(space, self.action_kind)
        raw = [each for each in layouts if each.looks_raw(self.last_read)]
        self.steers = any(each.steered_uavs for each in (raw or layouts)[:1])
        self._check_statistics(layouts)
        # Saving a model that was loaded with an environment, and not trained on, drops `_last_obs`.
        if self.last_read is None:
            self.check_scale(None)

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
        if policy.action_space == Discrete(2) and scenario.num_aps > 1:
            raise ValueError(_per_ap_fault(self, scenario))
        steers = scenario.controls.move_size > 0
        if kind is None or kind.num_aps != scenario.num_aps or steers:
            env = make_env(scenario)
        else:
            env = make_env(scenario, action=kind.name)
        if policy.action_space != env.action_space:
            others = "" if steers else ", or another action= with that many APs"
            raise ValueError(
                f"its actions are {policy.action_space}, but the scenario has "
                f"num_aps={scenario.num_aps} and mobility={scenario.mobility!r}, and so needs "
                f"{env.action_space}{others}"
            )
        _check_observations(policy.observation_space, env.observation_space, scenario)
        self.check_scale(layout_of(scenario))
        self.steers = steers

    def check_scale(self, layout: Layout | None) -> None:
        """Refuse a model that read changed observations. Without a layout, it can only warn."""
        if layout is None or self.last_read is None:
            is_same = self._last_given is None or np.array_equal(self._last_given, self.last_read)
            if self.normalization is None and not is_same:
                warnings.warn(
                    f"{self._name} does not show whether its observations were normalised, and is "
                    f"given raw ones. If they were, {_how_to_name_statistics(self._path)}",
                    stacklevel=3,
                )
            return
        self._check_statistics([layout])
        if not self._normalises and not layout.looks_raw(self.last_read):
            raise ValueError(
                f"{self._name} was trained on observations that a wrapper had changed: their "
                f"previous modes are not 0 or 1; {_GIVE_A_FUNCTION}"
            )

    def study_notes(self, seeds: Sequence[int]) -> list[str]:
        """What a study that scores these seeds must say of the model, after its label."""
        notes = [_NO_MASKS] * self.lacks_masks
        trained = () if self._seed is None else range(self._seed, self._seed + self._num_envs)
        if shared := sum(seed in trained for seed in seeds):
            notes.append(
                f"was made with seed={self._seed}, so it trained on {shared} of the scored "
                "episodes, unless its environments were seeded again. Train from seed 2**31 on."
            )
        return notes

    def _check_statistics(self, layouts: list[Layout]) -> None:
        """Refuse statistics that are plainly missing, or plainly not needed."""
        if self.last_read is None or not layouts:
            return
        if self._normalises:
            # Columns of zeros stay so when they are normalised.
            if all(each._replace(needs_a_one=True).looks_raw(self.last_read) for each in layouts):
                raise ValueError(
                    f"{self._name} was trained on raw observations; leave out the normalization"
                )
        elif not any(each.looks_raw(self.last_read) for each in layouts) and any(
            each.looks_raw(self._last_given) for each in layouts
        ):
            given = "the statistics given have norm_obs=False; " * (self.normalization is not None)
            raise ValueError(
                f"{self._name} was trained on normalised observations (VecNormalize), and would "
                f"score wrongly on raw ones; {given}{_how_to_name_statistics(self._path)}"
            )


class MaskedSB3Model(Policy):
    """A MaskablePPO, with the function of the environment that gives its masks."""

    def __init__(self, model: SB3Model, action_masks: Masks) -> None:
        self.model, self._action_masks, self._env = model, action_masks, None
        self.check_scenario, self.study_notes = model.check_scenario, model.study_notes
        model.lacks_masks = False

    def reset(self, env: Any) -> None:
        self._env = env

    def act(self, observation: Any, view: SlotView) -> Any:
        masks = self._action_masks(self._env)
        return self.model.predict(observation, action_masks=masks, deterministic=True)[0]


class LocalSB3Model(Policy):
    """A model of one agent of `lawn_env.parallel_env`, run at every AP."""

    def __init__(self, model: SB3Model, agent_observation: str, num_uavs: int) -> None:
        self.model, self._state = model, None
        self._is_local, self._num_uavs = agent_observation == "local", num_uavs
        self.predict, self.study_notes = model.predict, model.study_notes
        self.scenario_fields = {} if self._is_local else {"observation": "features"}

    def check_scenario(self, scenario: ScenarioSource) -> None:
        """Raise a `ValueError` if the model does not read what an AP observes in `scenario`."""
        world = Scenario.resolve(scenario)
        if self._num_uavs != world.num_uavs:
            fault = f"it was trained with num_uavs={self._num_uavs}, not {world.num_uavs}"
            raise ValueError(_stacked_rows(self.model, world) or fault)
        if not self._is_local and world.observation != "features":
            raise ValueError("it reads one AP's row, which needs observation='features'")
        self.model.check_scale(Layout(0, slice(-1, None)))

    def reset(self, env: Any) -> None:
        self._state = None

    def act(self, observation: Any, view: SlotView) -> Any:
        if self._is_local:
            rows = local_observations(view.snapshot, view.previous_modes)
        else:
            aps, columns = view.snapshot.num_aps, len(feature_names(self._num_uavs))
            rows = observation[: aps * columns].reshape(aps, columns)
        modes, self._state = self.model.predict(rows, self._state, deterministic=True)
        return modes[:, 0]


def _agent_spaces(num_uavs: int) -> dict[str, Box]:
    """What one AP observes, for each `agent_observation`."""
    row = Box(-LARGEST, LARGEST, (len(feature_names(num_uavs)),), np.float32)
    return {"local": local_space(num_uavs), "features": row}


def _stacked_rows(model: SB3Model, scenario: Scenario) -> str | None:
    """The refusal of a model that read several slots of an AP's observation, if this one did."""
    read = model.policy.observation_space
    for space in _agent_spaces(scenario.num_uavs).values():
        if frames := _stacked_frames(read, space):
            modes = Layout(0, slice(space.shape[0] - 1, None, space.shape[0]))
            if model.last_read is None or modes.looks_raw(model.last_read):
                return f"it is a model of one AP; {_STACKED.format(frames=frames)}"
    return None


def _per_ap_fault(model: SB3Model, scenario: Scenario) -> str:
    sizes = " or ".join(str(space.shape[0]) for space in _agent_spaces(scenario.num_uavs).values())
    return _stacked_rows(model, scenario) or (
        "it is a model of one AP that was trained behind a wrapper, or with other UAVs: it reads "
        f"{model.policy.observation_space.shape}, and parallel_env gives {sizes} numbers. "
        "For a wrapper such as agent_indicator, give oracles.LocalPolicy functions that apply it"
    )


def _stacked_frames(read: Any, given: Box) -> int | None:
    if not isinstance(read, Box) or read.high.max() != given.high.max():
        return None
    frames, spare = divmod(math.prod(read.shape), given.shape[0])
    return frames if frames > 1 and not spare else None


def _check_observations(read: Any, given: Any, scenario: Scenario) -> None:
    # A function may stand for the wrappers of training, which had bounds of their own.
    if read == given or (read.shape == given.shape and any(map(callable, scenario.observers))):
        return
    fault = (
        f"it reads {read}, but observation={scenario.to_dict()['observation']!r} with "
        f"num_uavs={scenario.num_uavs} gives {given}; "
    )
    if frames := _stacked_frames(read, given):
        raise ValueError(fault + _STACKED.format(frames=frames))
    if isinstance(read, Box) and not read.is_bounded():
        fault += "Gymnasium's NormalizeObservation gives such a space to normalised observations; "
    raise ValueError(fault + _GIVE_A_FUNCTION)


def load_sb3_model(
    path: str | os.PathLike[str],
    normalization: str | os.PathLike[str] | None = None,
    action_masks: Masks | None = None,
) -> SB3Model | LocalSB3Model | MaskedSB3Model:
    """Load the .zip of any Stable-Baselines3 or sb3-contrib algorithm, as a policy for a study.

    Both files are pickles: loading them can run any code.

    Args:
        path: What `model.save` wrote. The algorithm and the kind of action are read from it.
        normalization: What `VecNormalize.save` wrote. A model that was trained on normalised
            observations is refused without it.
        action_masks: For MaskablePPO, the function that `ActionMasker` was given. No file holds it.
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
    return _playable(SB3Model(policy, statistics, data, path), action_masks)


def adopt_sb3_model(model: BaseAlgorithm) -> SB3Model | LocalSB3Model | MaskedSB3Model:
    """The same for a model in memory, with the statistics and masks of its own environment."""
    # A copy leaves the environments behind, as a saved VecNormalize does.
    statistics = copy.deepcopy(model.get_vec_normalize_env())
    adopted = SB3Model(model.policy, statistics, vars(model), None)
    envs, masks = model.get_env(), None
    if adopted.lacks_masks and envs is not None and envs.has_attr("_action_mask_fn"):
        masks = envs.get_attr("_action_mask_fn", 0)[0]
    # A method would go on reading the environment of training.
    return _playable(adopted, None if inspect.ismethod(masks) else masks)


def _build_policy(data: Mapping[str, Any]) -> BasePolicy:
    """The saved class of policy is all that acting needs of the algorithm."""
    kind, keywords = data["policy_class"], dict(data["policy_kwargs"])
    if data.get("use_sde"):
        keywords["use_sde"] = True
    # sb3-contrib's ARS has no optimiser.
    if not kind.__module__.startswith("sb3_contrib.ars"):
        keywords["lr_schedule"] = lambda _: 0.0
    return kind(data["observation_space"], data["action_space"], **keywords)


def _playable(model: SB3Model, masks: Masks | None) -> SB3Model | LocalSB3Model | MaskedSB3Model:
    is_of_one_ap = model.policy.action_space == Discrete(2)
    if masks is not None:
        if is_of_one_ap or not (callable(masks) and model.lacks_masks):
            raise ValueError("action_masks: must be a function, for a MaskablePPO of all the APs")
        return MaskedSB3Model(model, masks)
    if model.lacks_masks:
        warnings.warn(f"the model {_NO_MASKS}", stacklevel=3)
    for uavs in range(1, limits.MAX_UAVS + 1) if is_of_one_ap else ():
        for name, space in _agent_spaces(uavs).items():
            if model.policy.observation_space == space:
                return LocalSB3Model(model, name, uavs)
    return model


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
