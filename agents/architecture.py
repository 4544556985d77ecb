"""What a network is made of, and which observations it can read."""

from collections.abc import Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, Field, PositiveInt, model_serializer, model_validator

from agents.steering import WAYPOINT_INPUTS, WAYPOINT_OUTPUTS, Airfield
from agents.tensor_files import prefixed
from lawn_env import Scenario, feature_names, limits
from lawn_env.faces.layout import observation_parts
from lawn_env.observations import OBSERVERS
from lawn_env.observations.features import PER_AP, PER_UAV

MAX_WIDTH = 1024
MAX_DEPTH = 16

# The inputs and outputs of each pair. Of an AP and a UAV, it reads their features and two counts.
_PAIR_SIZES = {
    "pairwise": (len(PER_UAV) + len(PER_AP) + 2, 1),
    "pilot": (WAYPOINT_INPUTS, WAYPOINT_OUTPUTS),
}

NetworkKind = Literal["equivariant", "mlp", "pairwise"]
Parts = Sequence[tuple[str | None, int]]


class _OmitsNone(BaseModel, frozen=True, extra="forbid"):
    """Leaves out what a later version of the file added, where that is not used."""

    @model_serializer(mode="wrap")
    def _as_older_versions_have_it(self, serialise: Any) -> dict[str, Any]:
        return {name: value for name, value in serialise(self).items() if value is not None}


class ObservationLayout(_OmitsNone, frozen=True):
    """The observation that a network was trained on.

    One of the kind "parts" has the name and the size of each part. A user's function has no name.
    """

    kind: Literal["features", "csi", "geometry", "parts"]
    size: PositiveInt
    num_aps: int = Field(ge=1, le=limits.MAX_APS)
    num_uavs: int = Field(ge=1, le=limits.MAX_UAVS)
    ap_antennas: PositiveInt
    eve_antennas: PositiveInt
    columns: tuple[str, ...]
    parts: tuple[tuple[str | None, PositiveInt], ...] | None = None

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The layout of a scenario's observations."""
        parts = observation_parts(scenario)
        is_plain = scenario.observation in ("features", "csi", "geometry")
        return cls(
            kind=scenario.observation if is_plain else "parts",  # type: ignore[arg-type]
            size=sum(size for _, size in parts),
            num_aps=scenario.num_aps,
            num_uavs=scenario.num_uavs,
            ap_antennas=scenario.ap_antennas,
            eve_antennas=scenario.eve_antennas,
            columns=tuple(feature_names(scenario.num_uavs)) if "features" in dict(parts) else (),
            parts=None if is_plain else tuple(parts),
        )

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        sizes = [size for _, size in self.every_part]
        if sum(sizes) != self.size or not set(self.names) <= {None, *OBSERVERS}:
            raise ValueError("its parts are not observations that this lawn-env knows")
        wanted = feature_names(self.num_uavs) if "features" in self.names else []
        if list(self.columns) != wanted or (
            wanted and sizes[self.names.index("features")] != self.num_aps * len(wanted)
        ):
            raise ValueError("its feature columns are not those of LAWNSecure-v0")
        return self

    @property
    def every_part(self) -> Parts:
        return self.parts or ((self.kind, self.size),)

    @property
    def names(self) -> tuple[str | None, ...]:
        return tuple(name for name, _ in self.every_part)

    @property
    def others(self) -> int:
        """How many of its numbers are not the features' rows."""
        return self.size - self.num_aps * len(self.columns)

    @property
    def features(self) -> slice:
        """Where the features' rows lie. With no other part, they may be of any number of APs."""
        if not self.others:
            return slice(None)
        start = sum(size for _, size in self.every_part[: self.names.index("features")])
        return slice(start, start + self.size - self.others)


def _in_words(parts: Parts) -> str:
    words = [repr(name) if name else f"a function of {size} numbers" for name, size in parts]
    return words[0] if len(words) == 1 else f"[{', '.join(words)}]"


def weights_and_biases(layers: dict[str, tuple[int, int]]) -> dict[str, tuple[int, ...]]:
    """The shapes of the tensors of these linear layers."""
    weights = {f"{name}.weight": shape for name, shape in layers.items()}
    return {**weights, **{f"{name}.bias": shape[:1] for name, shape in layers.items()}}


class Architecture(_OmitsNone, frozen=True):
    """A network's kind and sizes. `depth` counts blocks, or an MLP's hidden layers.

    With an `airfield`, a pilot of the same width and depth flies the UAVs. `observation` is then
    the part that the modes are chosen from.
    """

    network: NetworkKind
    width: int = Field(ge=1, le=MAX_WIDTH)
    depth: int = Field(ge=1, le=MAX_DEPTH)
    observation: ObservationLayout
    airfield: Airfield | None = None

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        layout = self.observation
        if self.is_equivariant and (not layout.columns or (layout.others and self.serves_any_uavs)):
            other = "equivariant" if layout.columns else "mlp"
            raise ValueError(
                f"the {self.network} network needs observation='features', which has a row for "
                f"each AP; use the {other!r} network for {_in_words(layout.every_part)}"
            )
        return self

    @property
    def is_equivariant(self) -> bool:
        """Whether it treats all APs alike."""
        return self.network != "mlp"

    @property
    def serves_any_aps(self) -> bool:
        return self.is_equivariant and not self.observation.others

    @property
    def serves_any_uavs(self) -> bool:
        return self.network == "pairwise"

    def with_uavs(self, num_uavs: int) -> Self:
        """The same network, reading observations of that many UAVs."""
        if num_uavs == self.observation.num_uavs:
            return self
        if not self.serves_any_uavs:
            raise ValueError(
                f"it was trained with num_uavs={self.observation.num_uavs}, not {num_uavs}; "
                f"{self._fixed_sizes()['num_uavs']}"
            )
        columns = tuple(feature_names(num_uavs))
        size = self.observation.num_aps * len(columns)
        changes = {"num_uavs": num_uavs, "columns": columns, "size": size}
        return self.model_copy(update={"observation": self.observation.model_copy(update=changes)})

    @property
    def inputs(self) -> int:
        """How many numbers it reads at a time: one AP's row and the other parts, or all."""
        layout = self.observation
        return len(layout.columns) + layout.others if self.is_equivariant else layout.size

    @property
    def blocks(self) -> list[str]:
        return [f"blocks.{block}" for block in range(self.depth)]

    def layers(self, kind: str) -> dict[str, tuple[int, int]]:
        """The outputs and inputs of each layer of the network or the pilot, in the order drawn."""
        width, inputs, outputs = self.width, self.inputs, 1
        square, context = (width, width), (2 * width, 2 * width)
        if kind == "mlp":
            hidden = {f"hidden.{layer}": square for layer in range(self.depth - 1)}
            return {"first": (width, inputs), **hidden, "last": (self.observation.num_aps, width)}
        each = {"own": square, "out": square, "context": context}
        if kind != "equivariant":
            inputs, outputs = _PAIR_SIZES[kind]
            each = dict.fromkeys(("own", "ap", "out"), square)
            each |= {"uav": (width, 2 * width), "urgency": (1, width), "context": context}
        blocks = {f"{block}.{name}": size for block in self.blocks for name, size in each.items()}
        return {"first": (width, inputs), **blocks, "last": (outputs, width)}

    def standardised_inputs(self, kind: str) -> int:
        """How many of its inputs are shifted and scaled, as a sample of them suggests."""
        return {"mlp": self.inputs, "equivariant": self.observation.others}.get(kind, 0)

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """The tensors of a policy file."""
        shapes = weights_and_biases(self.layers(self.network))
        if count := self.standardised_inputs(self.network):
            shapes["input_mean"] = shapes["input_scale"] = (count,)
        if self.airfield is None:
            return shapes
        pilot = weights_and_biases(self.layers("pilot"))
        return prefixed("modes", shapes) | prefixed("pilot", pilot)

    def check_scenario(self, scenario: Scenario) -> None:
        """Raise a `ValueError` if the network cannot read this scenario's observations."""
        trained, parts = self.observation, observation_parts(scenario)
        # A function is known by its size alone.
        if [name or size for name, size in parts] != [n or size for n, size in trained.every_part]:
            hint = "; a policy file holds no code, so give it that function" * (
                None in trained.names
            )
            raise ValueError(
                f"it was trained on observation={_in_words(trained.every_part)}, "
                f"but the scenario has {_in_words(parts)}{hint}"
            )
        if self.airfield is not None:
            scenario.controls.require_moves("it")
        for field, reason in self._fixed_sizes().items():
            if getattr(scenario, field) != getattr(trained, field):
                raise ValueError(
                    f"it was trained with {field}={getattr(trained, field)}, but the scenario has "
                    f"{getattr(scenario, field)}; {reason}"
                )

    def describe_input(self) -> str:
        """The observations that the network reads, in words."""
        trained = self.observation
        fields = dict.fromkeys(["num_uavs", *self._fixed_sizes()])
        sizes = ", ".join(f"{field}={getattr(trained, field)}" for field in fields)
        count = (
            f"{self.inputs} numbers for each AP"
            if self.serves_any_aps
            else f"{trained.size} numbers"
        )
        return f"{count} (observation={_in_words(trained.every_part)}, {sizes})"

    def _fixed_sizes(self) -> dict[str, str]:
        fixed = {}
        if not self.serves_any_uavs:
            fixed["num_uavs"] = "each UAV has its own inputs, so train a policy for that count"
        if not self.serves_any_aps:
            fixed["num_aps"] = "only an equivariant network of the features alone serves any"
        if "csi" in self.observation.names:
            for field in ("ap_antennas", "eve_antennas"):
                fixed[field] = "raw channels have inputs for each antenna"
        return fixed
