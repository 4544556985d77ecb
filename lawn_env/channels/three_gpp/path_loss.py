"""The formulas that the 3GPP channels use, for users' own link budgets."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.channels.three_gpp import sites
from lawn_env.channels.three_gpp.formulas import Span, loss_and_sigma_db, sight_chance
from lawn_env.channels.three_gpp.sites import Site
from lawn_env.compiled.compilation import Given, entry
from lawn_env.compiled.lanes import pick, spread
from lawn_env.snapshot import finite_array

Floats = NDArray[np.float64]

_MOST_BLOCKED_UMA_M = 100.0
_BASE_HEIGHTS_M = (10.0, 150.0)


def path_loss_db(
    site: str,
    los: ArrayLike,
    distance_2d_m: ArrayLike,
    height_m: ArrayLike,
    carrier_hz: ArrayLike = 28e9,
    base_height_m: ArrayLike | None = None,
) -> Any:
    """The path loss from a base to a terminal at `height_m`, with no shadowing or antenna gain.

    `site` is "umi", "uma" or "rma", whose bases stand at 10, 25 and 35 m by default. Arrays
    broadcast. UMa's surroundings count as 1 m high. A terminal's height or a carrier outside the
    stated range is refused, as is a blocked UMa link above 100 m. A distance outside it gets a
    warning, and so does a base that is not from 10 to 150 m high.
    """
    known = _site(site)
    if not np.isin(los, (0, 1)).all():
        raise ValueError(f"los must be True or False, got {los!r}")
    base_m = known.base_height_m if base_height_m is None else base_height_m
    clear, r, h, hb, carrier = np.broadcast_arrays(
        np.asarray(los, np.float64),
        _within("distance_2d_m", distance_2d_m, 0, 1e7),
        _within("height_m", height_m, _least_height_m(known), sites.MOST_HEIGHT_M),
        _within("base_height_m", base_m, sites.LEAST_HEIGHT_M, sites.MOST_HEIGHT_M),
        _within("carrier_hz", carrier_hz, sites.LEAST_CARRIER_HZ, known.most_carrier_hz),
    )
    if known.kind == sites.UMA and (too_high := h[(clear == 0) & (h > _MOST_BLOCKED_UMA_M)]).size:
        raise ValueError(
            f"height_m must be at most {_MOST_BLOCKED_UMA_M:g} in UMa with los=False, got "
            f"{too_high[0]:g}: a higher terminal always sees the base"
        )
    if ((hb < _BASE_HEIGHTS_M[0]) | (hb > _BASE_HEIGHTS_M[1])).any():
        warnings.warn("base_height_m: no formula is stated outside 10 to 150 m", stacklevel=2)
    d = np.hypot(r, h - hb)
    if (d == 0).any():
        raise ValueError("distance_2d_m and height_m put the terminal at the base itself")
    if (np.where(h > known.aerial_above_m, d, r) < sites.LEAST_DISTANCE_M).any():
        warnings.warn("distance_2d_m: the formulas are stated from 10 m", stacklevel=2)
    _warn_if_far(known, clear, r, h)
    return _evaluated(known, clear, r, d, h, hb, carrier / 1e9)[0]


def los_probability(site: str, distance_2d_m: ArrayLike, height_m: ArrayLike) -> Any:
    """The chance that a terminal at `height_m` sees the base. Arguments are as `path_loss_db`'s."""
    known = _site(site)
    r, h, one = np.broadcast_arrays(
        _within("distance_2d_m", distance_2d_m, 0, 1e7),
        _within("height_m", height_m, _least_height_m(known), sites.MOST_HEIGHT_M),
        1.0,
    )
    _warn_if_far(known, one, r, h)
    return _evaluated(known, one, r, r + 1, h, one * known.base_height_m, one)[1]


def _site(name: str) -> Site:
    site = isinstance(name, str) and sites.SITES.get(name.lower().removeprefix("3gpp-"))
    if not site:
        raise ValueError(f"site must be one of {', '.join(map(repr, sites.SITES))}, got {name!r}")
    return site


def _least_height_m(site: Site) -> float:
    return 1.0 if site.kind == sites.RMA else sites.LEAST_HEIGHT_M


def _within(name: str, value: ArrayLike, least: float, most: float) -> Floats:
    values = finite_array(name, value, np.float64)
    outside = values[(values < least) | (values > most)]
    if outside.size:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, got {outside[0]:g}")
    return values


def _warn_if_far(site: Site, los: Floats, r: Floats, h: Floats) -> None:
    on_ground_m = np.where(los, *site.most_ground_distances_m)
    most_m = np.where(h > site.aerial_above_m, site.most_aerial_distance_m, on_ground_m)
    if (passed := most_m[r > most_m]).size:
        warnings.warn(f"distance_2d_m: the formulas are stated up to {passed[0]:g} m", stacklevel=3)


def _evaluated(site: Site, *columns: Floats) -> list[Any]:
    links = np.column_stack([column.ravel() for column in columns])
    results = np.empty((2, len(links)))
    _evaluate(site, links, results)
    shape = columns[0].shape
    return [result.reshape(shape) if shape else result.item() for result in results]


@entry
def _evaluate(site: Given[Site], links: Given[Floats], results: Floats) -> None:
    for index in range(links.shape[0]):
        link = links[index]
        span = Span(spread(link[1]), spread(link[2]), spread(link[3]), spread(link[4]))
        loss, _ = loss_and_sigma_db(site, spread(link[0]) > 0.0, span, link[5], spread(1.0))
        results[0, index] = pick(loss, 0)
        results[1, index] = pick(sight_chance(site, span.r, span.h), 0)
