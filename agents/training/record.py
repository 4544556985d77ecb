"""What a run has done so far: the text of its checkpoint, and its folder."""

import os
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, Field, NonNegativeInt

from agents.tensor_files import Header
from agents.training.settings import Settings

Phase = Literal["untrained", "imitation", "ppo", "a2c", "reinforce"]


class Evaluation(BaseModel, frozen=True, extra="forbid"):
    """One point of a learning curve. Steps and times count from the start of the run."""

    steps: NonNegativeInt
    phase: Phase
    return_per_slot: float
    wall_s: float
    cpu_s: float


class Record(Header, frozen=True):
    """A run's definition and its curve. The last point describes the saved weights."""

    FORMAT: ClassVar[str] = "lawn-env checkpoint"
    FORMAT_VERSION: ClassVar[int] = 3

    scenario: dict[str, Any]
    settings: Settings
    references: dict[str, float] = Field(min_length=1)
    curve: tuple[Evaluation, ...] = Field(min_length=1)

    @property
    def steps(self) -> int:
        return self.curve[-1].steps

    @property
    def has_own_reward(self) -> bool:
        return "reward" in self.scenario

    def with_point(self, point: Evaluation) -> Self:
        return self.model_copy(update={"curve": (*self.curve, point)})

    def steps_done(self, phase: Phase) -> int:
        """How many steps of that phase have been taken."""
        pairs = zip(self.curve, self.curve[1:], strict=False)
        return sum(now.steps - before.steps for before, now in pairs if now.phase == phase)

    def describe_latest(self) -> str:
        """The last evaluation beside the oracles, on one line."""
        score, (leader, best) = self.curve[-1].return_per_slot, next(iter(self.references.items()))
        share = f" ({score / best:.1%} of {leader})" if best > 0 and not self.has_own_reward else ""
        oracles = ", ".join(f"{name} {value:.3f}" for name, value in self.references.items())
        return f"return per slot {score:.3f}{share}; {oracles}"


class RunFolder:
    """Holds a run's checkpoint, and the policy and the curve that follow from it."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.checkpoint = path / "checkpoint.safetensors"
        self.policy = path / "policy.safetensors"
        self.table, self.picture = path / "learning_curve.csv", path / "learning_curve.png"

    def check_unused(self) -> None:
        """Refuse to start afresh where that would replace a file."""
        for file in (self.checkpoint, self.policy, self.table, self.picture):
            if os.path.lexists(file):
                go_on = "--resume (resume=True) to go on, or " * (file == self.checkpoint)
                raise ValueError(
                    f"{file} exists; add {go_on}--overwrite (overwrite=True) to replace it"
                )
