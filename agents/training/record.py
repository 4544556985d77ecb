"""What a run has done so far: the text of its checkpoint."""

from typing import Any, ClassVar, Literal

from pydantic import BaseModel, Field, NonNegativeInt

from agents.tensor_files import Header
from agents.training.settings import Settings

Phase = Literal["untrained", "imitation", "ppo", "a2c"]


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
    FORMAT_VERSION: ClassVar[int] = 2

    scenario: dict[str, Any]
    settings: Settings
    references: dict[str, float] = Field(min_length=1)
    curve: tuple[Evaluation, ...] = Field(min_length=1)

    def steps_done(self, phase: Phase) -> int:
        """How many steps of that phase have been taken."""
        pairs = zip(self.curve, self.curve[1:], strict=False)
        return sum(now.steps - before.steps for before, now in pairs if now.phase == phase)

    def describe_latest(self) -> str:
        """The last evaluation beside the oracles, on one line."""
        score, (leader, best) = self.curve[-1].return_per_slot, next(iter(self.references.items()))
        share = f" ({score / best:.1%} of {leader})" if best > 0 else ""
        oracles = ", ".join(f"{name} {value:.3f}" for name, value in self.references.items())
        return f"return per slot {score:.3f}{share}; {oracles}"
