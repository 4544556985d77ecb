"""The names and axes of a trace's arrays, for every kind of file. See docs/channel-traces.md."""

from collections.abc import Mapping
from typing import Any

FORMAT_VERSION = 3
MAX_TEXT_CHARACTERS = 100_000

Axes = tuple[str, ...]
Shape = tuple[int, ...]
Sizes = Mapping[str, int]

# The axes that each array may have: n slots, M APs of Na antennas, K UAVs, and E Eves with
# Ne antennas in all.
# A link without n is static. `uav_ap` never is: it tells the number of slots.
_LINKS: dict[str, list[Axes]] = {
    "uav_ap": [("n", "M", "Na", "K")],
    "ap_ap": [("n", "M", "M", "Na", "Na"), ("M", "M", "Na", "Na")],
    "uav_eve": [("n", "Ne", "K"), ("Ne", "K")],
    "ap_eve": [("n", "M", "Ne", "Na"), ("M", "Ne", "Na")],
}
POWERS: dict[str, list[Axes]] = {
    "uav_power_dbm": [(), ("K",)],
    "an_power_dbm": [(), ("M",)],
    "ap_noise_dbm": [(), ("M",)],
    "eve_noise_dbm": [()],
}
ARRAYS: dict[str, list[Axes]] = {
    **_LINKS,
    **POWERS,
    "slot_s": [()],
    "uav_positions_m": [("n", "K", "3")],
    "eve_positions_m": [("n", "3"), ("n", "E", "3")],
    "ap_positions_m": [("M", "3")],
}
# Version 2 added these single values: the kinds of dtype that each may have, and what it holds.
NOTES = {"origin": ("U", "one text"), "independent_slots": ("biuf", "one bool")}
# Version 3 added these. A trace with one Eve leaves them out, and is still written as version 2.
NOTES |= {"num_eves": ("iuf", "one whole number"), "eves_collude": ("biuf", "one bool")}

REQUIRED = (*_LINKS, *POWERS)
BY_SLOT = tuple(name for name, forms in ARRAYS.items() if "n" in forms[0])
STATIC_AXES = {name: len(forms[1]) for name, forms in _LINKS.items() if len(forms) > 1}


def shapes(name: str, sizes: Sizes) -> list[Shape]:
    """The shapes that an array may have."""
    return [tuple({**sizes, "3": 3}[axis] for axis in axes) for axes in ARRAYS[name]]


def with_axes_restored(
    arrays: Mapping[str, Any], table: Mapping[str, list[Axes]], sizes: Sizes | None = None
) -> dict[str, Any]:
    """MATLAB's arrays in those of their forms in `table` on whose sizes all of them agree.

    MATLAB drops trailing axes of length 1, and holds scalars and vectors as matrices.
    """
    readings: list[tuple[Sizes, dict[str, Any]]] = [({**(sizes or {}), "3": 3}, {})]
    for name in (name for name in table if name in arrays):
        array, earlier, readings = arrays[name], readings, []
        for known, done in earlier:
            for axes in table[name]:
                shape = _padded(array.shape, len(axes))
                bound = dict(zip(axes, shape, strict=False)) | {**known}
                if len(shape) == len(axes) and shape == tuple(bound[axis] for axis in axes):
                    readings.append((bound, done | {name: array.reshape(shape)}))
        if not readings:
            forms = " or ".join(f"({', '.join(axes)})" for axes in table[name])
            found = [f"{axis} = {size}" for axis, size in earlier[0][0].items() if axis != "3"]
            where = f" with {', '.join(found)}" if found else ""
            raise ValueError(f"{name} must have shape {forms}{where}, got {array.shape}")
    (first_sizes, first), (last_sizes, last) = readings[0], readings[-1]
    if first_sizes != last_sizes:
        name = next(name for name in first if first[name].shape != last[name].shape)
        raise ValueError(
            f"{name} of shape {arrays[name].shape} can be read in two ways, with the slot axis or "
            "without; save one slot more or fewer, or use an .npz file"
        )
    return {**arrays, **first}


def _padded(shape: Shape, count: int) -> Shape:
    if count < 2:
        shape = tuple(size for size in shape if size != 1)
    # MATLAB did not write a shape that ends in such a 1, so nothing was dropped from it.
    return shape if len(shape) > 2 and shape[-1] == 1 else shape + (1,) * (count - len(shape))
