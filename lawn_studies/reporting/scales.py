"""An axis for a field's values: linear, logarithmic or of names, with labels that never overlap."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from lawn_studies.reporting.views import are_numbers
from lawn_studies.reporting.wording import drawn, unit_of, value_text

# Values that span this factor, in steps of even ratio more than of even size, get a log axis.
_LOG_SPAN = 30
_FONT_POINTS, _GAP_POINTS, _LINE_POINTS = 8, 5, 9.6
_AXES_POINTS = 190  # about the width of a column's axes, before they are laid out
_NAME_CHARACTERS, _LONGEST_NAME = 16, 48


class _SpacedTicks(Locator):
    """The first set of ticks whose labels fit the axis as it is drawn, or else part of the last."""

    def __init__(self, preferred: Any, others: list[Locator], label: Callable, upright: bool):
        self._preferred, self._others = np.asarray(preferred, float), others
        self._label, self._along = label, upright

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = axis.get_view_interval()
        ticks = self._preferred[:0]
        for each in (self._preferred, *(other.tick_values(low, high) for other in self._others)):
            shown = np.array([tick for tick in each if min(low, high) <= tick <= max(low, high)])
            if len(shown) > 1 and self._fit(shown):
                return shown
            ticks = shown if len(shown) > 1 or not len(ticks) else ticks
        strides = range(1, len(ticks))
        return next((ticks[::n] for n in strides if self._fit(ticks[::n])), ticks[:1])

    def _fit(self, ticks: NDArray[np.float64]) -> bool:
        axis: Any = self.axis
        length = axis.axes.bbox.size["xy".index(axis.axis_name)] * 72 / axis.figure.dpi
        scaled = axis.get_transform().transform
        gaps = np.diff(scaled(ticks)) * length / np.ptp(scaled(axis.get_view_interval()))
        if gaps.min() < _LINE_POINTS:
            return False
        sizes = np.array([_extent(self._label(tick), self._along) for tick in ticks])
        return bool(np.all(gaps >= (sizes[1:] + sizes[:-1]) / 2))


@functools.lru_cache(4096)
def _extent(label: str, along: bool) -> float:
    """The room, in points, that a label needs along its text or across it."""
    if not along:
        return _LINE_POINTS * len(label.splitlines())
    font, measure = FontProperties(size=_FONT_POINTS), text_to_path.get_text_width_height_descent
    return _GAP_POINTS + max(measure(line, font, False)[0] for line in label.splitlines() or [" "])


def scale_axis(axis: Any, field: str, values: Sequence[Any], log: bool = False) -> NDArray[Any]:
    """Set up `axes.xaxis` or `axes.yaxis` for these values, and return their places on it.

    Numbers must be in order. With `log`, they need not span decades to get such an axis.
    """
    if not are_numbers(list(values)):
        return _name_axis(axis, [value_text(field, value) for value in values])
    places = np.array(values, float)
    positive, is_whole = places[places > 0], bool(np.all(places % 1 == 0))
    others: list[Locator] = [MaxNLocator(n, steps=[1, 2, 5, 10], integer=is_whole) for n in (7, 4)]
    if log or (_spans_decades(places) and not unit_of(field).startswith("dB")):
        # Zero has no logarithm, and stands one step before the least of the others.
        how = {"linthresh": positive[0], "linscale": 0.9} if 0 in places else {}
        getattr(axis.axes, f"set_{axis.axis_name}scale")("symlog" if how else "log", **how)
        others = [_Decades(positive[0] if how else 0.0)]
    _set_ticks(axis, places, others, functools.partial(_number_text, field), True)
    return places


class _Decades(Locator):
    def __init__(self, least: float) -> None:
        self._least = least

    def tick_values(self, vmin: float, vmax: float) -> Any:
        first, last = np.log10([self._least or vmin, vmax])
        ticks = 10.0 ** np.arange(np.ceil(first - 1e-9), last + 1e-9)
        return [0.0, *ticks] if self._least else ticks


def _spans_decades(places: NDArray[np.float64]) -> bool:
    if len(places) < 3 or places[0] < 0:
        return False
    return places[-1] >= _LOG_SPAN * places[places > 0][0] and np.median(places) < places[-1] / 4


def _number_text(field: str, value: float, *_: Any) -> str:
    return value_text(field, float(f"{value:.6g}") + 0.0).replace("-", "\N{MINUS SIGN}")


def _name_axis(axis: Axis, names: list[str]) -> NDArray[Any]:
    names = [n if len(n) <= _LONGEST_NAME else f"…{n[1 - _LONGEST_NAME :]}" for n in names]
    labels = [drawn(name, _NAME_CHARACTERS) for name in names]
    axes: Any = axis.axes
    longest = max(_extent(label, True) for label in labels)
    upright = longest * len(labels) <= _AXES_POINTS / axes.get_gridspec().ncols
    axis.set_tick_params(labelrotation=0 if upright else 90)
    if not upright and axes.get_subplotspec().num1 == 0:
        figure = axes.get_figure(root=True)
        figure.set_figheight(figure.get_figheight() + longest / 72)
    places = np.arange(len(labels))
    _set_ticks(axis, places, [], functools.partial(_name_at, labels), upright)
    axes.set_xlim(-0.5, len(labels) - 0.5)
    return places


def _name_at(labels: list[str], place: float, *_: Any) -> str:
    return labels[round(place)] if 0 <= round(place) < len(labels) else ""


def _set_ticks(axis: Any, at: Any, others: list[Locator], label: Callable, upright: bool) -> None:
    axis.set_major_locator(_SpacedTicks(at, others, label, upright and axis.axis_name == "x"))
    axis.set_major_formatter(FuncFormatter(label))
    axis.set_minor_locator(NullLocator())
