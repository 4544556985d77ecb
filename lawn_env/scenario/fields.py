"""`Scenario`: how one is built, checked, copied and stored."""

import copy
import dataclasses
import os
import warnings
from collections.abc import Collection
from dataclasses import InitVar, dataclass
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Self, TypeAlias

from lawn_env.controls import Controls, SteeredControls
from lawn_env.mobility.steering import Arena
from lawn_env.scenario import (
    clock_rules,
    eve_rules,
    knowledge_rules,
    network_rules,
    radio_rules,
    steering_rules,
    toml_file,
    trace_rules,
)
from lawn_env.scenario.checks import ScenarioError, check_names
from lawn_env.scenario.tasks import TASK_TABLE
from lawn_env.scenario.values import Values
from lawn_env.timing import TIMING_FIELDS

ScenarioSource: TypeAlias = "Scenario | str | os.PathLike[str] | None"
# A pickle would bring their arrays back writable, so they are worked out again.
_DERIVED = ("powers", "arena", "controls", "placed_tracks")
_ITSELF = property(lambda scenario: scenario)


@dataclass(frozen=True, kw_only=True, init=False)
class Scenario(Values):
    """A frozen, validated description of the network, the channel, the flights and the episode.

    The defaults are the paper's where it gives them. Sizes that are not given follow from
    `ap_positions_m`, `tracks` or `channel_trace`. Files are read when the scenario is built.
    """

    # `dataclasses.replace` passes every field, and with them this: the scenario that it copies.
    _source: InitVar[Any] = _ITSELF
    _budget = frozenset[str]()  # The fields that follow from the channel or the receiver.

    def __new__(cls, **given: Any) -> Self:
        if (source := given.pop("_source", None)) is not None:
            changed = [name for name in given if given[name] is not getattr(source, name, given)]
            given = dict.fromkeys([*source._given, *changed])
        check_names(given, cls._names())
        scenario = super().__new__(cls)
        scenario.__dict__["_given"] = frozenset(given)
        return scenario

    @wraps(Values.__init__, assigned=())  # type: ignore[misc]
    def __init__(self, **fields: Any) -> None:
        self._given: frozenset[str]
        super().__init__(**{name: fields[name] for name in self._given})
        self.__post_init__()

    def __post_init__(self, *_source: Any) -> None:
        for name in sorted(self._given):
            self._store(name, getattr(self, name))
        implied = network_rules.implied_fields(self) | trace_rules.implied_fields(self)
        for name, value in implied.items():
            if name not in self._given:
                self._store(name, value)
        if sites := network_rules.placed_sites(self):
            self._store("ap_positions_m", sites)
        budget = radio_rules.implied_fields(self, self._given)
        for name, value in budget.items():
            self._store(name, value)
        self.__dict__["_budget"] = frozenset(budget)
        clock_rules.check(self)
        steering_rules.check(self)
        eve_rules.check(self)
        network_rules.check(self, self._given)
        trace_rules.check(self, self._given)
        knowledge_rules.check(self)
        radio_rules.check(self, self._given)
        if self.trace is None and isinstance(self.channel, str):
            network_rules.check_snr(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({key: value for key, value in state.items() if key not in _DERIVED})

    @classmethod
    def _names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str], **overrides: Any) -> Self:
        """Read a file with one key for each field. Paths in it start from the file's folder."""
        stored = toml_file.read(Path(path))
        try:
            check_names(stored, cls._names())
            return cls(**{**stored, **overrides})
        except ScenarioError as error:
            raise type(error)(f"{path}: {error}") from None

    @classmethod
    def resolve(cls, source: ScenarioSource = None, /, **overrides: Any) -> "Scenario":
        """The default scenario, a given one, a task's or a file's, with some fields overridden."""
        if source is None:
            return cls(**overrides)
        if isinstance(source, Scenario):
            return source.replace(**overrides) if overrides else source
        if isinstance(source, str) and source in TASK_TABLE:
            if not os.path.isfile(source):
                return cls(**{**TASK_TABLE[source].fields, **overrides})
            warnings.warn(f"the file {source!r} hides the task of that name", stacklevel=2)
        if isinstance(source, str | os.PathLike):
            return cls.from_toml(source, **overrides)
        raise ScenarioError(
            f"scenario: must be a Scenario, a task's name or a file's path, got {source!r}"
        )

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed. Sizes that were never given are worked out afresh."""
        return type(self)(**{**{name: getattr(self, name) for name in self._given}, **changes})

    def to_dict(self) -> dict[str, Any]:
        """Every field that is not None, as plain data. Python objects are only described.

        Noise powers that follow from a noise figure are left out, as the two cannot both be given.
        """
        derived = radio_rules.NOISE_POWERS if radio_rules.noise_is_derived(self) else ()
        return toml_file.as_data(self._fields_but(derived))

    def to_toml(self, path: str | os.PathLike[str]) -> None:
        """Write a file that `from_toml` reads back. What a 3GPP channel implies stays implied."""
        toml_file.write(Path(path), self._fields_but(self._budget))

    @property
    def knowledge_is_perfect(self) -> bool:
        """Whether the modes and the AN are both decided on the true channels."""
        return knowledge_rules.is_exact(self) and not self.oldest_s

    @property
    def an_knows_truth(self) -> bool:
        """Whether the AN is designed on the true channels, whatever the modes know."""
        is_fresh = not (self.csi_delay_slots or self.an_timing.oldest_s)
        return knowledge_rules.is_exact(self) and is_fresh

    @property
    def designs_on_beliefs(self) -> bool:
        """Whether the AN is designed for a belief, and not for the observed channels."""
        return self.designer.takes_beliefs and not self.an_knows_truth

    def without_steering(self) -> Self:
        """The same network, with UAVs that fly by themselves."""
        return self.replace(mobility=Values.mobility, energy_cost=0.0) if self.is_steered else self

    def _with_first_eve(self) -> Self:
        """For channel models, which know of one Eve. It is not checked again, so never warns."""
        alone, first_m = copy.copy(self), self.eve_positions_m and self.eve_positions_m[:1]
        alone.__dict__.update(num_eves=1, eve_positions_m=first_m)
        return alone

    def with_perfect_knowledge(self) -> Self:
        """The same true episodes, with nothing old, noisy or hidden."""
        solver = self.designer.when_certain or self.an_solver
        lags = {name: 0.0 for name in TIMING_FIELDS if getattr(self, name)}
        return self.replace(
            csi_delay_slots=0, csi_error_db=None, eve_knowledge="channels", an_solver=solver, **lags
        )

    def first_slot_of(self, seed: int) -> int:
        """The slot of that trace at which the episode starts."""
        return trace_rules.first_slot_of(self, seed)

    @cached_property
    def arena(self) -> Arena:
        """Where steered UAVs may fly, and how far."""
        return steering_rules.arena(self)

    @cached_property
    def controls(self) -> Controls:
        """What an action sets, and when an episode ends."""
        if self.is_steered:
            return SteeredControls(self.num_aps, self.arena, self.slot_s, self.energy_cost)
        return Controls(self.num_aps)

    def _fields_but(self, left_out: Collection[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._names() if name not in left_out}

    def _store(self, name: str, value: Any) -> None:
        object.__setattr__(
            self, name, self.__dataclass_fields__[name].metadata["check"](name, value)
        )
