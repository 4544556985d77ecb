"""A trained policy and its file."""

import os
from numbers import Integral
from pathlib import Path
from typing import Any, ClassVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from agents import SHIPPED
from agents.architecture import Architecture
from agents.inference import forward_pass, pilot_pass
from agents.steering import AIM, CHOICE, Airfield, Array, Chart, chosen, course_size
from agents.tensor_files import Header, OtherFormatError, Tensors, read_tensors, write_tensors
from lawn_env import Scenario, limits
from lawn_env.observations.features import LARGEST
from lawn_env.scenario import ScenarioSource

_UAVS_UNKNOWN = (
    "this policy serves any number of APs and UAVs, and a flat observation does not tell them "
    "apart; pass scenario= or num_uavs= to load_policy"
)


class PolicyHeader(Header, frozen=True):
    """The text of a policy file. `scenario` and `training` are a record, and are never acted on."""

    FORMAT: ClassVar[str] = "lawn-env policy"
    FORMAT_VERSION: ClassVar[int] = 3

    architecture: Architecture
    scenario: dict[str, Any]
    training: dict[str, Any]

    @property
    def version_needed(self) -> int:
        """The oldest that holds the network, for older installations."""
        if self.architecture.observation.parts:
            return 3
        return 2 if self.architecture.serves_any_uavs or self.architecture.airfield else 1


class LearnedPolicy:
    """A trained network that runs in numpy. `load_policy` and `train` return one.

    Attributes:
        rng: The generator behind `predict(deterministic=False)`. Assign your own to seed it.
    """

    def __init__(
        self,
        header: PolicyHeader,
        weights: Tensors,
        num_uavs: int | None = None,
        airfield: Airfield | None = None,
    ) -> None:
        architecture = header.architecture
        expected = architecture.weight_shapes()
        for name in sorted(expected.keys() | weights.keys()):
            found = weights[name].shape if name in weights else None
            if found != expected.get(name):
                raise ValueError(f"{name!r} has the shape {found}, not {expected.get(name)}")
        self._needs_uavs = architecture.serves_any_uavs and num_uavs is None
        if num_uavs is not None:
            architecture = architecture.with_uavs(num_uavs)
        self.rng = np.random.default_rng()
        self._header, self._weights, self._architecture = header, weights, architecture
        self._forward = forward_pass(architecture, weights)
        self._layout, self._any_count = architecture.observation, architecture.serves_any_aps
        self._columns = len(self._layout.columns)
        self._inputs = self._columns if self._any_count else self._layout.size
        self._num_uavs = architecture.observation.num_uavs
        self._airfield = airfield or architecture.airfield
        self._pilot = pilot_pass(architecture, weights) if architecture.airfield else None
        self._course_size = course_size(self._num_uavs) if self._airfield else 0

    @property
    def metadata(self) -> dict[str, Any]:
        """The file's `architecture`, with its observation, and its `scenario` and `training`."""
        return self._header.model_dump(mode="json")

    @property
    def scenario_fields(self) -> dict[str, Any]:
        """The fields that a study plays it with: its observation, unless that has a function."""
        names = self._layout.names
        return {} if None in names else {"observation": names if len(names) > 1 else names[0]}

    def predict(
        self,
        observation: ArrayLike,
        state: None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[Any], None]:
        """The modes for one flat observation, (M,), or for a batch of them, (batch, M).

        In a steered scenario it is the whole action, (M + 3 K,), and a policy that only chooses
        modes flies straight. The arguments and the result follow Stable-Baselines3, but
        `deterministic` is on by default. The policy has no memory, so the second result is None.
        """
        logits = self.logits(observation)
        threshold = 0.0 if deterministic else self.rng.logistic(size=logits.shape)
        modes = (logits > threshold).view(np.int8)
        if self._airfield is None:
            return modes, None
        batch = np.atleast_2d(np.asarray(observation, np.float32))
        velocities = self._fly(Chart.read(self._airfield, batch, self._num_uavs), deterministic)
        return np.concatenate((2 * modes - 1, velocities.reshape(*modes.shape[:-1], -1)), -1), None

    def logits(self, observation: ArrayLike) -> Array:
        """Each AP's log odds of receiving, (M,) or (batch, M)."""
        values = self._checked(observation)
        return self._forward(values) if values.ndim == 2 else self._forward(values[None])[0]

    def check_scenario(self, scenario: ScenarioSource) -> None:
        """Raise a `ValueError` that says why, if this policy cannot act in `scenario`."""
        world = Scenario.resolve(scenario)
        self._architecture.check_scenario(world)
        if not self._needs_uavs and self._num_uavs != world.num_uavs:
            fault = f"for num_uavs={self._num_uavs}, but the scenario has {world.num_uavs}"
        elif self._airfield != Airfield.of(world):
            other = "other steering (APs, arena, speed or slots)"
            fault = f"for {other if self._airfield else 'a scenario that is not steered'}"
        else:
            return
        raise ValueError(f"it was loaded {fault}; pass this scenario to load_policy")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `load_policy`."""
        write_tensors(Path(path), self._header, self._weights)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_layout" not in state:  # Pickled by 0.2.0.
            vars(self._header.architecture.observation)["parts"] = None
            uavs = None if self._needs_uavs else self._num_uavs
            LearnedPolicy.__init__(self, self._header, self._weights, uavs, self._airfield)
            self.rng = state["rng"]

    def __repr__(self) -> str:
        reads = "any number of UAVs" if self._needs_uavs else self._describe_input()
        return f"<LearnedPolicy: {self._architecture.network}, reads {reads}>"

    def _describe_input(self) -> str:
        course = f", then the {self._course_size} of steering" if self._airfield else ""
        return self._architecture.describe_input() + course

    def _fly(self, chart: Chart, deterministic: bool) -> Array:
        if self._pilot is None:
            return chart.straight()
        outputs = self._pilot(chart.inputs())
        noise = 0.0 if deterministic else self.rng.gumbel(size=outputs.shape[:3])
        choices = (outputs[..., CHOICE] + noise).argmax(1)
        return chart.toward(*chart.targets(choices, chosen(outputs, choices)[..., AIM]))

    def _checked(self, observation: ArrayLike) -> Array:
        """The part of the observation that the modes are chosen from."""
        if self._needs_uavs:
            raise ValueError(_UAVS_UNKNOWN)
        try:
            values = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            hint = "; env.reset() returns (observation, info)" * isinstance(observation, tuple)
            raise self._misfit(f"it is not an array of numbers{hint}") from None
        if values.ndim not in (1, 2) or not values.size:
            raise self._misfit(f"its shape is {values.shape}, not (size,) or (batch, size)")
        size = values.shape[-1] - self._course_size
        if size <= 0 or (size % self._inputs if self._any_count else size != self._inputs):
            raise self._misfit(f"it has {values.shape[-1]} numbers")
        if self._airfield and self._any_count and size // self._inputs != len(self._airfield.aps):
            raise self._misfit(f"it is not of the {len(self._airfield.aps)} APs it was loaded for")
        if not np.isfinite(values).all():
            raise self._misfit("it holds NaN or infinity")
        values = values[..., :size]
        if self._columns and not self._has_feature_rows(values[..., self._layout.features]):
            raise self._misfit("its rows are not those features, or were rescaled")
        return values

    def _has_feature_rows(self, values: Array) -> bool:
        """Another kind of observation can have a size that fits, but lacks the previous modes."""
        previous_modes = values.ravel()[self._columns - 1 :: self._columns]
        return set(previous_modes.tolist()) <= {0.0, 1.0} and values.max() <= LARGEST

    def _misfit(self, fault: str) -> ValueError:
        wanted = self._describe_input()
        return ValueError(f"the observation does not fit: {fault}. This policy reads {wanted}")


def load_policy(
    name_or_path: str | os.PathLike[str],
    scenario: ScenarioSource = None,
    num_uavs: int | None = None,
) -> LearnedPolicy:
    """Load a name in `agents.SHIPPED`, or a file from `lawn train`. Nothing in the file is run.

    A file of the network "local" gives a `SharedWeights`, which fits every scenario.

    Args:
        name_or_path: Which policy.
        scenario: Where it will act. A policy that does not fit is refused. In a steered one, it
            takes the APs' places and the arena from here.
        num_uavs: How many UAVs its observations describe, in place of a whole scenario. A policy
            that serves any number, as "generalist" does, needs one of the two before it can act.

    Raises:
        ValueError: If the file is damaged, of another kind or of a newer format, or does not fit.
        OSError: If it cannot be read.
    """
    if num_uavs is not None and (
        isinstance(num_uavs, bool)
        or not isinstance(num_uavs, Integral)
        or not 1 <= num_uavs <= limits.MAX_UAVS
    ):
        raise ValueError(
            f"num_uavs must be a whole number from 1 to {limits.MAX_UAVS}, got {num_uavs!r}"
        )
    path = SHIPPED.get(name_or_path) if isinstance(name_or_path, str) else None
    path = path or Path(name_or_path)
    if path.suffix.lower() == ".zip":
        raise ValueError(
            f"{path}: a Stable-Baselines3 .zip is a pickle, which can run any code; "
            "if you trust it, open it with agents.load_sb3_model"
        )
    try:
        header, weights = read_tensors(path, PolicyHeader)
    except OtherFormatError as error:
        from agents.local_policy import LocalHeader, SharedWeights  # It imports the oracles.

        if error.found != LocalHeader.FORMAT:
            raise
        return cast(LearnedPolicy, SharedWeights(path))
    try:
        policy = LearnedPolicy(header, weights)
    except ValueError as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    if scenario is None:
        return policy if num_uavs is None else LearnedPolicy(header, weights, int(num_uavs))
    world = Scenario.resolve(scenario)
    if num_uavs not in (None, world.num_uavs):
        raise ValueError(f"num_uavs is {num_uavs}, but the scenario has {world.num_uavs}")
    header.architecture.check_scenario(world)
    return LearnedPolicy(header, weights, world.num_uavs, Airfield.of(world))
