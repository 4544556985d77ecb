"""The choices that define a training run."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from agents import defaults
from agents.architecture import MAX_DEPTH, MAX_WIDTH, Architecture, NetworkKind, ObservationLayout
from agents.steering import Airfield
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
    # A checkpoint of version 1 has none of these, and ran as their defaults say.
    mix: bool = False
    copies: int = Field(1, ge=1, le=limits.MAX_ENVS)
    held_out: float = Field(0.0, ge=0)

    @classmethod
    def resolve(cls, scenario: Scenario, given: dict[str, Any]) -> Self:
        """Fill in what was not given, or raise a `ValueError` that names the setting."""
        try:
            settings = cls.model_validate(_suited(scenario, given) | given)
            settings = settings._with_copies(scenario, given)
            settings._check_scenario(scenario)
            settings._check_size(settings.architecture(scenario), scenario.episode_slots)
        except ValidationError as error:
            raise ValueError(first_fault(error)) from None
        for part in settings.scenarios(scenario):
            check_memory(part, settings.num_envs)
        return settings

    def _with_copies(self, scenario: Scenario, given: dict[str, Any]) -> Self:
        """The defaults that follow from the other settings."""
        copies = given.get("copies") and self.copies
        if scenario.is_steered:
            return self.model_copy(
                update={
                    "copies": copies or max(2, math.gcd(self.num_envs, defaults.STEERING_COPIES))
                }
            )
        if (
            not copies
            and self._copies_by_default(scenario)
            and self.num_envs >= defaults.LEAST_ENVS_FOR_COPIES
        ):
            copies = math.gcd(self.num_envs, defaults.COPIES)
        if (copies or 1) == 1 or not self.steps:
            return self.model_copy(update={"copies": copies or 1})
        sizes = defaults.EQUIVARIANT_WITH_COPIES if self.network == "equivariant" else {}
        suited = {**defaults.WITH_COPIES, **sizes}
        # After imitation, only the steps follow: large trials would undo what it has taught.
        names = ({"steps"} if self.imitate else suited.keys()) - given.keys()
        changes = {name: suited[name] for name in names}
        return self.model_copy(update=changes | {"copies": copies})

    def _copies_by_default(self, scenario: Scenario) -> bool:
        return self.algorithm == "ppo" and not self.discount and not scenario.switch_cost

    def _check_scenario(self, scenario: Scenario) -> None:
        if scenario.is_steered:
            if self.algorithm != "ppo" or self.mix:
                name = "mix" if self.mix else "algorithm='a2c'"
                raise ValueError(
                    f"{name} learns modes alone, so cannot train in a steered scenario"
                )
            if self.copies % 2:
                raise ValueError("copies: must be even in a steered scenario, as they fly in pairs")
        elif self.copies > 1 and self.algorithm != "ppo":
            raise ValueError("copies: above 1 it needs algorithm='ppo'")
        if self.num_envs % self.copies:
            raise ValueError(f"num_envs: must be a multiple of copies, which is {self.copies}")
        if self.held_out and scenario.traces is None:
            raise ValueError("held_out: needs a data set of traces, given as channel_trace")

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.training_solver not in (None, *SOLVER_NAMES):
            raise ValueError(f"training_solver: must be one of {', '.join(SOLVER_NAMES)}")
        if (self.imitate is None) != (self.imitation_steps == 0):
            raise ValueError("imitate names an oracle and imitation_steps is above 0, or neither")
        if self.mix and (self.network, self.imitate) != ("pairwise", "best-bound"):
            raise ValueError(
                "mix: its sizes vary, up to 32 APs, so it needs network='pairwise' and "
                "imitate='best-bound'"
            )
        if not self.steps and not self.imitation_steps:
            raise ValueError("steps: is 0, and no oracle is imitated, so nothing would be learned")
        return self

    def _check_size(self, architecture: Architecture, episode_slots: int) -> None:
        weights = sum(map(math.prod, architecture.weight_shapes().values()))
        if weights > MAX_WEIGHTS:
            raise ValueError(
                f"the network would have {weights:,} weights, and the limit is {MAX_WEIGHTS:,}; "
                "choose a lower width or depth, or a smaller observation"
            )
        layout = architecture.observation
        rows = layout.num_aps if architecture.is_equivariant else 1
        rows *= layout.num_uavs if architecture.serves_any_uavs else 1
        # A rollout's observations with their copies, and the activations of one batch.
        size = 4 * self.num_envs * (24 * layout.size + 16 * rows * self.width * self.depth)
        if architecture.airfield:  # Its rollout is a whole episode, where others have 8 slots.
            size *= math.ceil(episode_slots / 8)
        if size > MAX_BATCH_BYTES:
            raise ValueError(
                f"num_envs: an update would need about {size / 2**30:.0f} GiB, and the limit is "
                f"{MAX_BATCH_BYTES // 2**30} GiB; choose fewer, or a smaller network"
            )

    def architecture(self, scenario: Scenario) -> Architecture:
        """The policy's network."""
        return Architecture(
            network=self.network,
            width=self.width,
            depth=self.depth,
            observation=ObservationLayout.of(scenario),
            airfield=Airfield.of(scenario),
        )

    def scenarios(self, scenario: Scenario) -> tuple[Scenario, Scenario]:
        """Where training plays and where validation does: with our AN solver, on their traces."""
        played = scenario.replace(an_solver=self.training_solver or scenario.an_solver)
        if not self.held_out or scenario.traces is None:
            return played, played
        is_count = self.held_out.is_integer()
        training, held_out = scenario.traces.split(
            int(self.held_out) if is_count else self.held_out
        )
        # Each part would otherwise take the length of its own shortest trace.
        slots = {"episode_slots": scenario.episode_slots}
        return (
            played.replace(channel_trace=training, **slots),
            played.replace(channel_trace=held_out, **slots),
        )


def _suited(scenario: Scenario, given: dict[str, Any]) -> dict[str, Any]:
    """The defaults that depend on the scenario, or on what was given."""
    mixed = defaults.MIX if given.get("mix") else {}
    network = "equivariant" if scenario.observation == "features" else "mlp"
    chosen: dict[str, Any] = {"network": network, **mixed, **given}
    imitates = chosen.get("imitate") is not None
    suited = {
        "network": chosen["network"],
        "width": defaults.WIDTH.get(str(chosen["network"])),
        "imitation_steps": defaults.IMITATION_STEPS if imitates else 0,
        # Modes reach later rewards through the switching cost alone.
        "discount": defaults.DISCOUNT_WITH_SWITCH_COST if scenario.switch_cost else 0.0,
        "learning_rate": (
            defaults.LEARNING_RATE_AFTER_IMITATION if imitates else defaults.LEARNING_RATE
        ),
        "training_solver": "fast" if scenario.an_solver == "pdd" else None,
        "held_out": defaults.HELD_OUT if len(scenario.traces or ()) > 1 else 0.0,
    }
    if scenario.is_steered and not imitates:
        suited["entropy"] = defaults.WITH_COPIES["entropy"]
    return suited | (defaults.STEERING if scenario.is_steered else {}) | mixed
