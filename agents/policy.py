"""A trained policy and its file."""

import os
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents import SHIPPED
from agents.architecture import Architecture
from agents.inference import Array, forward_pass
from agents.tensor_files import Header, Tensors, read_tensors, write_tensors
from lawn_env import Scenario
from lawn_env.observations.features import LARGEST
from lawn_env.scenario import ScenarioSource


class PolicyHeader(Header, frozen=True):
    """The text of a policy file. `scenario` and `training` are a record, and are never acted on."""

    FORMAT: ClassVar[str] = "lawn-env policy"
    FORMAT_VERSION: ClassVar[int] = 1

    architecture: Architecture
    scenario: dict[str, Any]
    training: dict[str, Any]


class LearnedPolicy:
    """A trained network that runs in numpy. `load_policy` and `train` return one.

    Attributes:
        rng: The generator behind `predict(deterministic=False)`. Assign your own to seed it.
    """

    def __init__(self, header: PolicyHeader, weights: Tensors) -> None:
        architecture = header.architecture
        expected = architecture.weight_shapes()
        for name in sorted(expected.keys() | weights.keys()):
            found = weights[name].shape if name in weights else None
            if found != expected.get(name):
                raise ValueError(f"{name!r} has the shape {found}, not {expected.get(name)}")
        self.rng = np.random.default_rng()
        self._header, self._weights = header, weights
        self._forward = forward_pass(architecture, weights)
        self._inputs, self._any_count = architecture.inputs, architecture.is_equivariant
        self._columns = len(architecture.observation.columns)

    @property
    def metadata(self) -> dict[str, Any]:
        """The file's `architecture`, with its observation, and its `scenario` and `training`."""
        return self._header.model_dump(mode="json")

    def predict(
        self,
        observation: ArrayLike,
        state: None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.int8], None]:
        """The modes for one flat observation, (M,), or for a batch of them, (batch, M).

        The arguments and the result follow Stable-Baselines3, but `deterministic` is on by
        default. The policy has no memory, so the second result is None.
        """
        logits = self.logits(observation)
        threshold = 0.0 if deterministic else self.rng.logistic(size=logits.shape)
        return (logits > threshold).view(np.int8), None

    def logits(self, observation: ArrayLike) -> Array:
        """Each AP's log odds of receiving, in the shape of `predict`'s modes."""
        values = self._checked(observation)
        return self._forward(values) if values.ndim == 2 else self._forward(values[None])[0]

    def check_scenario(self, scenario: ScenarioSource) -> None:
        """Raise a `ValueError` that says why, if this policy cannot act in `scenario`."""
        self._header.architecture.check_scenario(Scenario.resolve(scenario))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `load_policy`."""
        write_tensors(Path(path), self._header, self._weights)

    def __repr__(self) -> str:
        architecture = self._header.architecture
        return f"<LearnedPolicy: {architecture.network}, reads {architecture.describe_input()}>"

    def _checked(self, observation: ArrayLike) -> Array:
        try:
            values = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            hint = "; env.reset() returns (observation, info)" * isinstance(observation, tuple)
            raise self._misfit(f"it is not an array of numbers{hint}") from None
        if values.ndim not in (1, 2) or not values.size:
            raise self._misfit(f"its shape is {values.shape}, not (size,) or (batch, size)")
        size = values.shape[-1]
        if size % self._inputs if self._any_count else size != self._inputs:
            raise self._misfit(f"it has {size} numbers")
        if not np.isfinite(values).all():
            raise self._misfit("it holds NaN or infinity")
        if self._columns and not self._has_feature_rows(values):
            raise self._misfit("its rows are not those features, or were rescaled")
        return values

    def _has_feature_rows(self, values: Array) -> bool:
        """Another kind of observation can have a size that fits, but lacks the previous modes."""
        previous_modes = values.ravel()[self._columns - 1 :: self._columns]
        return set(previous_modes.tolist()) <= {0.0, 1.0} and values.max() <= LARGEST

    def _misfit(self, fault: str) -> ValueError:
        wanted = self._header.architecture.describe_input()
        return ValueError(f"the observation does not fit: {fault}. This policy reads {wanted}")


def load_policy(
    name_or_path: str | os.PathLike[str],
    scenario: ScenarioSource = None,
    num_uavs: int | None = None,
) -> LearnedPolicy:
    """Load a name in `agents.SHIPPED`, or a file from `lawn train`. Nothing in the file is run.

    Args:
        name_or_path: Which policy.
        scenario: Where it will act. A policy that does not fit is refused.
        num_uavs: How many UAVs its observations describe, in place of a whole scenario.

    Raises:
        ValueError: If the file is damaged, of another kind or of a newer format, or does not fit.
        OSError: If it cannot be read.
    """
    path = SHIPPED.get(name_or_path) if isinstance(name_or_path, str) else None
    path = path or Path(name_or_path)
    if path.suffix.lower() == ".zip":
        raise ValueError(
            f"{path}: a Stable-Baselines3 .zip is a pickle, which can run any code; "
            "if you trust it, open it with agents.load_sb3_model"
        )
    header, weights = read_tensors(path, PolicyHeader)
    try:
        policy = LearnedPolicy(header, weights)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if scenario is not None:
        policy.check_scenario(scenario)
    if num_uavs not in (None, trained := header.architecture.observation.num_uavs):
        raise ValueError(f"it was trained with num_uavs={trained}, not {num_uavs!r}")
    return policy
