"""The options of `read_track`, checked."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.values.units import UNITS, Dimension, Unit, symbols

Role = Literal["time", "date", "lat", "lon", "alt", "x", "y", "z", "east", "north", "down", "id"]
Quantity = Literal["time", "horizontal", "vertical"]

_DIMENSIONS: dict[str, tuple[Dimension, ...]] = {
    "time": ("time",),
    "horizontal": ("length", "angle"),
    "vertical": ("length",),
}


class ReadOptions(BaseModel):
    """See `read_track` for the meaning of each field."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    columns: dict[Role, Annotated[int, Field(ge=1)] | str] = {}
    units: dict[Quantity, str] = {}
    frame: Literal["enu", "ned", "nwu", "neu", "geographic", "ecef"] | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    time_format: str | None = None
    speed_mps: Annotated[float, Field(gt=0)] | None = None
    ground_m: float | None = None
    height_m: Annotated[float, Field(ge=0)] | None = None
    start_s: Annotated[float, Field(ge=0)] | None = None
    end_s: Annotated[float, Field(gt=0)] | None = None
    segment: Annotated[int, Field(ge=1)] | None = None

    @field_validator("columns", "units", mode="before")
    @classmethod
    def _split_pairs(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        pairs = [pair.partition("=") for pair in value.split(",")]
        if not all(equals for _, equals, _ in pairs):
            raise ValueError("write pairs, such as 'time=ms,vertical=ft' or 'lat=3,lon=2'")
        return {key.strip(): text.strip() for key, _, text in pairs}

    @field_validator("frame", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("units")
    @classmethod
    def _known_units(cls, units: dict[str, str]) -> dict[str, str]:
        for quantity, name in units.items():
            unit = UNITS.get(name.casefold())
            if unit is None or unit.dimension not in _DIMENSIONS[quantity]:
                raise ValueError(f"{quantity} must be one of {symbols(*_DIMENSIONS[quantity])}")
        return units

    def unit(self, quantity: Quantity) -> Unit | None:
        """Return the unit that the user gave for a quantity, if any."""
        return UNITS[self.units[quantity].casefold()] if quantity in self.units else None


def checked_options(given: Mapping[str, Any]) -> ReadOptions:
    """Validate the options that are not None."""
    try:
        return ReadOptions(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        fault = error.errors()[0]
        name = ".".join(str(part) for part in fault["loc"][:2])
        reason = fault["msg"].removeprefix("Value error, ")
        raise TrackError(f"option {name} = {fault['input']!r}: {reason}") from None
