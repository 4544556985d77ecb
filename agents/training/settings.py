"""The choices that define a training run."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from agents.architecture import MAX_DEPTH, MAX_WIDTH, Architecture, NetworkKind, ObservationLayout
from agents.presets import TABLES
from agents.steering import Airfield
from agents.tensor_files import first_fault
from lawn_env import SOLVER_NAMES, Scenario, limits
from lawn_env.world import check_memory
from oracles.held_decisions import holds_modes, spread_switch_cost

MAX_WEIGHTS = 20_000_000
MAX_BATCH_BYTES = 8 * 2**30
# With fewer environments, copies would leave too few different episodes.
_LEAST_ENVS_FOR_COPIES = 64

Steps = Annotated[int, Field(ge=0, le=10**12)]


class Settings(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """Every choice, with the defaults of `presets.toml` filled in. See `train`."""

    algorithm: Literal["ppo", "a2c", "reinforce"] = "ppo"
    steps: Steps
    imitate: str | None = None
    imitation_steps: Steps = 0
    network: Literal[NetworkKind, "local"]
    width: int = Field(32, ge=1, le=MAX_WIDTH)
    depth: int = Field(2, ge=1, le=MAX_DEPTH)
    seed: int = Field(0, ge=0, lt=2**63)
    discount: float = Field(ge=0, lt=1)
    learning_rate: float = Field(gt=0, le=1)
    entropy: float = Field(ge=0, le=100)
    training_solver: str | None
    num_envs: int = Field(256, ge=1, le=limits.MAX_ENVS)
    evaluations: int = Field(20, ge=1, le=10_000)
    validation_slots: int = Field(2000, ge=1, le=10**6)
    # A checkpoint of version 1 has none of these, and ran as their defaults say.
    mix: bool = False
    copies: int = Field(1, ge=1, le=limits.MAX_ENVS)
    held_out: float = Field(0.0, ge=0)

    @classmethod
    def resolve(cls, scenario: Scenario, given: dict[str, Any]) -> Self:
        """Fill in what was not given, or raise a `ValueError` that names the setting."""
        try:
            kind = _kind(scenario, given.get("network"), copies=1)
            # The number of copies follows from the other settings, and the defaults from it.
            rough = cls.model_validate(_defaults(scenario, kind, given) | given)
            given = given | {
                "copies": rough.copies if "copies" in given else rough._copies(scenario)
            }
            kind = _kind(scenario, rough.network, given["copies"])
            settings = cls.model_validate(_defaults(scenario, kind, given) | given)
            settings._check_scenario(scenario)
            if kind != "local":
                settings._check_size(settings.architecture(scenario), scenario.episode_slots)
        except ValidationError as error:
            raise ValueError(first_fault(error)) from None
        for part in settings.scenarios(scenario):
            check_memory(part, settings.num_envs)
        return settings

    def kind(self, scenario: Scenario) -> str:
        """The kind of run, which picks the defaults and the learners."""
        return _kind(scenario, self.network, self.copies)

    def _copies(self, scenario: Scenario) -> int:
        if self.copies > 1:
            return max(2, math.gcd(self.num_envs, self.copies))
        suits = self.algorithm == "ppo" and not self.discount and not scenario.switch_cost
        enough = self.num_envs >= _LEAST_ENVS_FOR_COPIES
        return math.gcd(
            self.num_envs, TABLES["kinds"]["copies"]["copies"] if suits and enough else 1
        )

    def _check_scenario(self, scenario: Scenario) -> None:
        if self.algorithm != "ppo" or self.mix:
            name = "mix" if self.mix else f"algorithm={self.algorithm!r}"
            scenario.controls.require_modes_only(f"{name}, which learns modes alone,")
        if self.kind(scenario) == "steering" and self.copies % 2:
            raise ValueError("copies: must be even in a steered scenario, as they fly in pairs")
        if self.copies > 1 and self.algorithm == "a2c":
            raise ValueError("copies: above 1 it needs algorithm='ppo'")
        if self.network == "local" and scenario.observation != "features":
            raise ValueError("observation: network='local' reads each AP's own measurements")
        if self.mix and scenario.observation != "features":
            raise ValueError("observation: the mix is learned from 'features' alone")
        if self.imitate is not None and scenario.reward is not None:
            raise ValueError(
                f"imitate: {self.imitate} does not maximise your reward, so cannot teach it"
            )
        if holds_modes(scenario) and any(map(callable, (scenario.reward, *scenario.observers))):
            raise ValueError(
                "mode_period_s: training plays one slot for each decision, which would change what "
                "your observation or reward is shown; set slot_s to the period"
            )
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
        if self.network == "local" or self.algorithm == "reinforce":
            needed = {"network": "local", "algorithm": "reinforce", "depth": 2, "discount": 0}
            for name, value in (needed | {"imitate": None}).items():
                if getattr(self, name) != value:
                    raise ValueError(f"{name}: must be {value!r} in a run of the local network")
            if self.copies < 2:
                raise ValueError("copies: must be at least 2 in a run of the local network")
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
        size += 8 * self.num_envs * rows * layout.others * architecture.is_equivariant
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
            network=self.network,  # type: ignore[arg-type]
            width=self.width,
            depth=self.depth,
            observation=ObservationLayout.of(scenario),
            airfield=Airfield.of(scenario),
        )

    def scenarios(self, scenario: Scenario) -> tuple[Scenario, Scenario]:
        """Where training plays and where validation does: with our AN solver, on their traces."""
        played = scenario.replace(an_solver=self.training_solver or scenario.an_solver)
        if not self.held_out or scenario.traces is None:
            return one_slot_a_decision(played), played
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


def one_slot_a_decision(scenario: Scenario) -> Scenario:
    """The same episodes with one slot in each period of the modes, so that no action is ignored.

    An episode's phase is uniform, so that slot's reward is on average the mean over the period.
    """
    if not holds_modes(scenario):
        return scenario
    period_s, cost = scenario.mode_period_s, spread_switch_cost(scenario)
    slots = math.ceil(scenario.episode_slots * scenario.slot_s / period_s)
    return scenario.replace(slot_s=period_s, episode_slots=slots, switch_cost=cost)


def discount_of_modes(scenario: Scenario) -> float:
    """Modes reach later rewards through the switching cost alone."""
    return 0.8 if scenario.switch_cost else 0.0


def _kind(scenario: Scenario, network: Any, copies: int) -> str:
    if network == "local":
        return "local"
    return "steering" if scenario.controls.move_size else "copies" if copies > 1 else "critic"


def _defaults(scenario: Scenario, kind: str, given: dict[str, Any]) -> dict[str, Any]:
    """What the scenario suggests, and then the tables of `presets.toml` that apply."""
    # Only the paper's solver has a fallback, which reaches its rates for far less work.
    fallback = scenario.designer.fallback
    suited = {
        "network": "equivariant" if "features" in scenario.observers else "mlp",
        "discount": discount_of_modes(scenario),
        "training_solver": "fast" if fallback and kind != "local" else fallback,
        "held_out": 0.2 if len(scenario.traces or ()) > 1 else 0.0,
    }
    mix = TABLES["mix"] if given.get("mix") else {}
    chosen = suited | mix | given
    imitation = TABLES["imitation"] if chosen.get("imitate") is not None else {}
    network = TABLES["networks"].get(str(chosen["network"]), {})
    return suited | TABLES["kinds"][kind] | imitation | network | mix
