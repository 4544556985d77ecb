"""A study as plain data, as in study.json. Tables and figures need only this and the slots."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel, Field, NonNegativeInt, model_validator

from lawn_studies.defining.scenario_text import point_name
from lawn_studies.defining.study import MAX_EPISODES


class Series(NamedTuple):
    """One policy in one scenario, by their places in `Record.scenarios` and `Record.policies`."""

    scenario: int
    policy: int


class KnownScenario(BaseModel):
    """A scenario's fields, the digests of its files and objects, and the options of `reset`."""

    fields: dict[str, Any]
    contents: dict[str, str]
    options: dict[str, Any] = {}


class KnownPolicy(BaseModel):
    """A policy's text and digest. A `random` one does not repeat its own episodes."""

    policy: str
    contents: str
    random: bool = False


class Entry(BaseModel):
    """A policy at one point. `fields` are those in which its scenario differs, the AN aside."""

    policy: NonNegativeInt
    an_solver: str = ""
    own_an: bool = False
    clairvoyant: bool = False
    computed_elsewhere: bool = False
    fields: dict[str, Any] = {}
    notes: list[str] = []


class PointRecord(BaseModel):
    """One point of a study.

    Attributes:
        cells: The values of whatever is varied.
        entries: Its policies, by label.
        optimum_scenario: The scenario that its optimum is played in, if it has one.
        traces: For each seed, the channel trace that it plays.
        first_slots: For each seed, where it starts in its trace, if the slots are independent.
    """

    cells: dict[str, Any]
    scenario: NonNegativeInt
    entries: dict[str, Entry] = Field(min_length=1)
    optimum_scenario: NonNegativeInt | None = None
    traces: list[NonNegativeInt] | None = None
    first_slots: list[NonNegativeInt] | None = None

    @property
    def name(self) -> str:
        return point_name(self.cells)


class Record(BaseModel):
    """What was played, and how it is to be read.

    `scenarios` and `policies` only ever grow, so that saved jobs keep their meaning whatever is
    added, reordered or renamed. `optimum` is the yardstick's place in `policies`. `details` belongs
    to the command.
    """

    command: str
    repeat_command: str | None = None
    seed: NonNegativeInt
    episodes: int = Field(ge=1, le=MAX_EPISODES)
    reference: str
    outage_rate: float = Field(gt=0)
    score_zf: bool
    optimum: NonNegativeInt | None
    base: dict[str, Any]
    points: list[PointRecord] = Field(min_length=1)
    scenarios: list[KnownScenario]
    policies: list[KnownPolicy]
    notes: list[str] = []
    track_reports: list[str] = []
    details: dict[str, Any] = {}
    versions: dict[str, str]
    other_versions: dict[str, str] = {}

    @model_validator(mode="after")
    def _fits_together(self) -> "Record":
        for scenario, policy in self.all_series():
            if scenario >= len(self.scenarios) or policy >= len(self.policies):
                raise ValueError("a point names a scenario or a policy that is not listed")
        for point in self.points:
            per_seed = filter(None, (point.traces, point.first_slots))
            if any(len(each) != self.episodes for each in per_seed):
                raise ValueError("a point's traces do not match the episodes")
            if list(point.cells) != self.varied:
                raise ValueError("the points vary different fields")
        if any(type(d) is not int for i in range(len(self.points)) for d in self.delays(i)):
            raise ValueError("csi_delay_slots is no whole number")
        return self

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.episodes)

    @property
    def labels(self) -> list[str]:
        """Those of all points, in order."""
        return list(dict.fromkeys(label for point in self.points for label in point.entries))

    @property
    def varied(self) -> list[str]:
        return list(self.points[0].cells)

    @property
    def points_with_optimum(self) -> list[int]:
        return [i for i, point in enumerate(self.points) if point.optimum_scenario is not None]

    @property
    def has_costs(self) -> bool:
        """Whether return and secrecy rate differ anywhere."""
        return any(map(self.anywhere, ("switch_cost", "energy_cost", "reward")))

    @property
    def return_unit(self) -> str:
        return "your reward" if self.anywhere("reward") else "bit/s/Hz"

    def field(self, point: int, name: str) -> Any:
        """A scenario field at one point; None if it is unset, or newer than the study."""
        return self.scenarios[self.points[point].scenario].fields.get(name)

    def delays(self, point: int) -> list[int]:
        """`csi_delay_slots` at one point: the scenario's, and those that entries have."""
        own = [entry.fields for entry in self.points[point].entries.values()]
        shared = self.scenarios[self.points[point].scenario].fields
        return [fields.get("csi_delay_slots") or 0 for fields in (shared, *own)]

    def anywhere(self, name: str) -> bool:
        """Whether a scenario field is set, and not zero, at any point."""
        return any(self.field(point, name) for point in range(len(self.points)))

    def rows(self) -> Iterator[tuple[int, str]]:
        """The point and the label of each row of the summary."""
        return ((i, label) for i, point in enumerate(self.points) for label in point.entries)

    def series(self, point: int, label: str | None) -> Series:
        """That of a label at a point, or with None that of the optimum."""
        at = self.points[point]
        if label is not None:
            return Series(at.scenario, at.entries[label].policy)
        if at.optimum_scenario is None or self.optimum is None:
            raise ValueError("a point has no optimum")
        return Series(at.optimum_scenario, self.optimum)

    def all_series(self) -> list[Series]:
        """Each once, however many points or labels share it."""
        yardsticks = [(point, None) for point in self.points_with_optimum]
        return list(dict.fromkeys(self.series(*row) for row in (*self.rows(), *yardsticks)))


def as_stored(value: Any) -> Any:
    """`value` as it comes back from study.json."""
    return json.loads(json.dumps(value))
