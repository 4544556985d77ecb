"""What a network is made of, and which observations it can read."""

from typing import Literal, Self

from pydantic import BaseModel, Field, PositiveInt, model_validator

from lawn_env import Scenario, feature_names, limits
from lawn_env.observations import observation_space

MAX_WIDTH = 1024
MAX_DEPTH = 16

NetworkKind = Literal["equivariant", "mlp"]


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


class Architecture(BaseModel, frozen=True, extra="forbid"):
    """A network's kind and sizes. `depth` counts blocks, or an MLP's hidden layers."""

    network: NetworkKind
    width: int = Field(ge=1, le=MAX_WIDTH)
    depth: int = Field(ge=1, le=MAX_DEPTH)
    observation: ObservationLayout

    @model_validator(mode="after")
    def _check_rows(self) -> Self:
        if self.is_equivariant and self.observation.kind != "features":
            raise ValueError(
                "the equivariant network needs observation='features', which has a row for each "
                f"AP; use the 'mlp' network for {self.observation.kind!r}"
            )
        return self

    @property
    def is_equivariant(self) -> bool:
        return self.network == "equivariant"

    @property
    def inputs(self) -> int:
        """How many numbers the first layer reads: one AP's row, or the whole observation."""
        return len(self.observation.columns) if self.is_equivariant else self.observation.size

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """The tensors of a policy file."""
        width, layers = self.width, {"first": (self.width, self.inputs)}
        shapes: dict[str, tuple[int, ...]] = {}
        if self.is_equivariant:
            for block in range(self.depth):
                layers[f"blocks.{block}.own"] = layers[f"blocks.{block}.out"] = width, width
                layers[f"blocks.{block}.context"] = 2 * width, 2 * width
            layers["last"] = 1, width
        else:
            layers |= {f"hidden.{layer}": (width, width) for layer in range(self.depth - 1)}
            layers["last"] = self.observation.num_aps, width
            shapes["input_mean"] = shapes["input_scale"] = (self.inputs,)
        for name, shape in layers.items():
            shapes[f"{name}.weight"], shapes[f"{name}.bias"] = shape, shape[:1]
        return shapes

    def check_scenario(self, scenario: Scenario) -> None:
        """Raise a `ValueError` if the network cannot read this scenario's observations."""
        trained = self.observation
        if scenario.observation != trained.kind:
            raise ValueError(
                f"it was trained on observation={trained.kind!r}, "
                f"but the scenario has {scenario.observation!r}"
            )
        for field, reason in self._fixed_sizes().items():
            if getattr(scenario, field) != getattr(trained, field):
                raise ValueError(
                    f"it was trained with {field}={getattr(trained, field)}, but the scenario has "
                    f"{getattr(scenario, field)}; {reason}"
                )

    def describe_input(self) -> str:
        """The observations that the network reads, in words."""
        trained = self.observation
        sizes = ", ".join(f"{field}={getattr(trained, field)}" for field in self._fixed_sizes())
        count = f"{self.inputs} numbers{' for each AP' * self.is_equivariant}"
        return f"{count} (observation={trained.kind!r}, {sizes})"

    def _fixed_sizes(self) -> dict[str, str]:
        fixed = {"num_uavs": "each UAV has its own inputs, so train a policy for that count"}
        if not self.is_equivariant:
            fixed["num_aps"] = "an MLP serves one number of APs, and an equivariant network any"
        if self.observation.kind == "csi":
            for field in ("ap_antennas", "eve_antennas"):
                fixed[field] = "raw channels have inputs for each antenna"
        return fixed
