"""What a network is made of, and which observations it can read."""

from typing import Any, Literal, Self

from pydantic import BaseModel, Field, PositiveInt, model_serializer, model_validator

from agents.steering import WAYPOINT_INPUTS, WAYPOINT_OUTPUTS, Airfield
from agents.tensor_files import prefixed
from lawn_env import Scenario, feature_names, limits
from lawn_env.observations import observation_space
from lawn_env.observations.features import PER_AP, PER_UAV

MAX_WIDTH = 1024
MAX_DEPTH = 16

# What the pairwise network reads of one AP and one UAV: their features, and the two counts.
PAIR_INPUTS = len(PER_UAV) + len(PER_AP) + 2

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


def _weights_and_biases(layers: dict[str, tuple[int, int]]) -> dict[str, tuple[int, ...]]:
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

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """The tensors of a policy file."""
        width, layers = self.width, {"first": (self.width, self.inputs)}
        shapes: dict[str, tuple[int, ...]] = {}
        if self.network == "pairwise":
            layers = self._pair_layers(PAIR_INPUTS, 1)
        elif self.is_equivariant:
            for block in range(self.depth):
                layers[f"blocks.{block}.own"] = layers[f"blocks.{block}.out"] = width, width
                layers[f"blocks.{block}.context"] = 2 * width, 2 * width
            layers["last"] = 1, width
        else:
            layers |= {f"hidden.{layer}": (width, width) for layer in range(self.depth - 1)}
            layers["last"] = self.observation.num_aps, width
            shapes["input_mean"] = shapes["input_scale"] = (self.inputs,)
        shapes |= _weights_and_biases(layers)
        if self.airfield is None:
            return shapes
        pilot = _weights_and_biases(self._pair_layers(WAYPOINT_INPUTS, WAYPOINT_OUTPUTS))
        return prefixed("modes", shapes) | prefixed("pilot", pilot)

    def _pair_layers(self, inputs: int, outputs: int) -> dict[str, tuple[int, int]]:
        width = self.width
        each = dict.fromkeys(("own", "ap", "out"), (width, width))
        each |= {"uav": (width, 2 * width), "urgency": (1, width), "context": (2 * width,) * 2}
        layers = {"first": (width, inputs), "last": (outputs, width)}
        for block in range(self.depth):
            layers |= prefixed(f"blocks.{block}", each)
        return layers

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
