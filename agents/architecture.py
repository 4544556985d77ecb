"""What a network is made of, and which observations it can read."""

from typing import Any, Literal, Self

from pydantic import BaseModel, Field, PositiveInt, model_serializer, model_validator

from agents.steering import WAYPOINT_INPUTS, WAYPOINT_OUTPUTS, Airfield
from agents.tensor_files import prefixed
from lawn_env import Scenario, feature_names, limits
from lawn_env.faces.layout import observation_space
from lawn_env.observations.features import PER_AP, PER_UAV

MAX_WIDTH = 1024
MAX_DEPTH = 16

# The inputs and outputs of each pair. Of an AP and a UAV, it reads their features and two counts.
_PAIR_SIZES = {
    "pairwise": (len(PER_UAV) + len(PER_AP) + 2, 1),
    "pilot": (WAYPOINT_INPUTS, WAYPOINT_OUTPUTS),
}

NetworkKind = Literal["equivariant", "mlp", "pairwise"]


class ObservationLayout(BaseModel, frozen=True, extra="forbid"):
    """The observation that a network was trained on."""

    kind: Literal["features", "csi", "geometry"]
    size: PositiveInt
    num_aps: int = Field(ge=1, le=limits.MAX_APS)
    num_uavs: int = Field(ge=1, le=limits.MAX_UAVS)
    ap_antennas: PositiveInt
    eve_antennas: PositiveInt
    columns: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """The layout of a scenario's observations."""
        has_rows = scenario.observation == "features"
        return cls(
            kind=scenario.observation,  # type: ignore[arg-type]
            size=observation_space(scenario).shape[0],
            num_aps=scenario.num_aps,
            num_uavs=scenario.num_uavs,
            ap_antennas=scenario.ap_antennas,
            eve_antennas=scenario.eve_antennas,
            columns=tuple(feature_names(scenario.num_uavs)) if has_rows else (),
        )

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        if self.kind == "features" and (
            list(self.columns) != feature_names(self.num_uavs)
            or self.size != self.num_aps * len(self.columns)
        ):
            raise ValueError("its feature columns are not those of LAWNSecure-v0")
        return self


def weights_and_biases(layers: dict[str, tuple[int, int]]) -> dict[str, tuple[int, ...]]:
    """The shapes of the tensors of these linear layers."""
    weights = {f"{name}.weight": shape for name, shape in layers.items()}
    return {**weights, **{f"{name}.bias": shape[:1] for name, shape in layers.items()}}


class Architecture(BaseModel, frozen=True, extra="forbid"):
    """A network's kind and sizes. `depth` counts blocks, or an MLP's hidden layers.

    With an `airfield`, a pilot of the same width and depth flies the UAVs. `observation` is then
    the part that the modes are chosen from.
    """

    network: NetworkKind
    width: int = Field(ge=1, le=MAX_WIDTH)
    depth: int = Field(ge=1, le=MAX_DEPTH)
    observation: ObservationLayout
    airfield: Airfield | None = None

    @model_serializer(mode="wrap")
    def _as_version_1_has_it(self, serialise: Any) -> dict[str, Any]:
        return {name: value for name, value in serialise(self).items() if value is not None}

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        if self.is_equivariant and self.observation.kind != "features":
            raise ValueError(
                f"the {self.network} network needs observation='features', which has a row for "
                f"each AP; use the 'mlp' network for {self.observation.kind!r}"
            )
        return self

    @property
    def is_equivariant(self) -> bool:
        """Whether it treats all APs alike, and so serves any number of them."""
        return self.network != "mlp"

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
        """How many numbers it reads at a time: one AP's row, or the whole observation."""
        return len(self.observation.columns) if self.is_equivariant else self.observation.size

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
        return self.inputs if kind == "mlp" else 0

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
        trained = self.observation
        if scenario.observation != trained.kind:
            raise ValueError(
                f"it was trained on observation={trained.kind!r}, "
                f"but the scenario has {scenario.observation!r}"
            )
        if self.airfield is not None and not scenario.is_steered:
            raise ValueError("it flies the UAVs, so it needs a steered scenario, such as 'steer'")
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
        count = f"{self.inputs} numbers{' for each AP' * self.is_equivariant}"
        return f"{count} (observation={trained.kind!r}, {sizes})"

    def _fixed_sizes(self) -> dict[str, str]:
        fixed = {}
        if not self.serves_any_uavs:
            fixed["num_uavs"] = "each UAV has its own inputs, so train a policy for that count"
        if not self.is_equivariant:
            fixed["num_aps"] = "an MLP serves one number of APs, and an equivariant network any"
        if self.observation.kind == "csi":
            for field in ("ap_antennas", "eve_antennas"):
                fixed[field] = "raw channels have inputs for each antenna"
        return fixed
