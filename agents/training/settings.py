"""The choices that define a training run."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from agents import defaults
from agents.architecture import MAX_DEPTH, MAX_WIDTH, Architecture, NetworkKind, ObservationLayout
from agents.tensor_files import first_fault
from lawn_env import SOLVER_NAMES, Scenario, limits
from lawn_env.world import check_memory

MAX_WEIGHTS = 20_000_000
MAX_BATCH_BYTES = 8 * 2**30

Steps = Annotated[int, Field(ge=0, le=10**12)]


class Settings(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """Every choice, with the defaults that depend on the scenario worked out. See `train`."""

    algorithm: Literal["ppo", "a2c"] = "ppo"
    steps: Steps = defaults.STEPS
    imitate: str | None = None
    imitation_steps: Steps
    network: NetworkKind
    width: int = Field(ge=1, le=MAX_WIDTH)
    depth: int = Field(defaults.DEPTH, ge=1, le=MAX_DEPTH)
    seed: int = Field(0, ge=0, lt=2**63)
    discount: float = Field(ge=0, lt=1)
    learning_rate: float = Field(gt=0, le=1)
    entropy: float = Field(defaults.ENTROPY, ge=0, le=100)
    training_solver: str | None
    num_envs: int = Field(defaults.NUM_ENVS, ge=1, le=limits.MAX_ENVS)
    evaluations: int = Field(defaults.EVALUATIONS, ge=1, le=10_000)
    validation_slots: int = Field(defaults.VALIDATION_SLOTS, ge=1, le=10**6)

    @classmethod
    def resolve(cls, scenario: Scenario, given: dict[str, Any]) -> Self:
        """Fill in what was not given, or raise a `ValueError` that names the setting."""
        has_rows, imitates = scenario.observation == "features", given.get("imitate") is not None
        network = given.get("network", "equivariant" if has_rows else "mlp")
        suited = {
            "network": network,
            "width": defaults.WIDTH.get(str(network)),
            "imitation_steps": defaults.IMITATION_STEPS if imitates else 0,
            # An action reaches later rewards through the switching cost alone.
            "discount": defaults.DISCOUNT_WITH_SWITCH_COST if scenario.switch_cost else 0.0,
            "learning_rate": (
                defaults.LEARNING_RATE_AFTER_IMITATION if imitates else defaults.LEARNING_RATE
            ),
            "training_solver": "direct" if scenario.an_solver == "pdd" else None,
        }
        try:
            settings = cls.model_validate(suited | given)
            settings._check_size(settings.architecture(scenario))
        except ValidationError as error:
            raise ValueError(first_fault(error)) from None
        check_memory(scenario, settings.num_envs)
        return settings

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.training_solver not in (None, *SOLVER_NAMES):
            raise ValueError(f"training_solver: must be one of {', '.join(SOLVER_NAMES)}")
        if (self.imitate is None) != (self.imitation_steps == 0):
            raise ValueError("imitate names an oracle and imitation_steps is above 0, or neither")
        if not self.steps and not self.imitation_steps:
            raise ValueError("steps: is 0, and no oracle is imitated, so nothing would be learned")
        return self

    def _check_size(self, architecture: Architecture) -> None:
        weights = sum(map(math.prod, architecture.weight_shapes().values()))
        if weights > MAX_WEIGHTS:
            raise ValueError(
                f"the network would have {weights:,} weights, and the limit is {MAX_WEIGHTS:,}; "
                "choose a lower width or depth, or a smaller observation"
            )
        layout = architecture.observation
        rows = layout.num_aps if architecture.is_equivariant else 1
        # A rollout's observations with their copies, and the activations of one batch.
        size = 4 * self.num_envs * (24 * layout.size + 16 * rows * self.width * self.depth)
        if size > MAX_BATCH_BYTES:
            raise ValueError(
                f"num_envs: an update would need about {size / 2**30:.0f} GiB, and the limit is "
                f"{MAX_BATCH_BYTES // 2**30} GiB; choose fewer, or a smaller network"
            )

    def architecture(self, scenario: Scenario) -> Architecture:
        """The policy's network."""
        layout = ObservationLayout.of(scenario)
        return Architecture(
            network=self.network, width=self.width, depth=self.depth, observation=layout
        )

    def training_scenario(self, scenario: Scenario) -> Scenario:
        """`scenario` with the AN solver that training and validation use."""
        return scenario.replace(an_solver=self.training_solver or scenario.an_solver)
