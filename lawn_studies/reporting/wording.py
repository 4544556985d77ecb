"""Text in figures and headings: fields in words and units, and labels that may hold maths."""

import re
import textwrap
from typing import Any

from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import EngFormatter

from lawn_studies.defining.scenario_text import cell_text
from lawn_studies.errors import printable

_FIELDS = {
    "num_aps": "number of APs",
    "num_uavs": "number of UAVs",
    "ap_antennas": "antennas per AP",
    "eve_antennas": "antennas at Eve",
    "an_power_dbm": "AN power budget per AP (dBm)",
    "speed_mps": "UAV speed (m/s)",
    "csi_delay_slots": "age of the known channels (slots)",
    "episode_slots": "episode length (slots)",
    "slot_s": "slot length (s)",
    "carrier_hz": "carrier frequency (Hz)",
    "switch_cost": "cost of a switch (bit/s/Hz)",
    "mode_latency_s": "latency of the modes (s)",
    "mode_period_s": "time between mode decisions (s)",
    "an_latency_s": "latency of the AN (s)",
    "an_period_s": "time between AN designs (s)",
    "num_eves": "number of Eves",
    "eves_collude": "Eves collude",
    "an_cancellation_db": "AN cancelled by the network (dB)",
    "eve_position_m": "Eve's place (m)",
    "eve_positions_m": "the Eves' places (m)",
    "east_m": "Eve's place, east (m)",
    "north_m": "Eve's place, north (m)",
    "receive_fraction": "receiving share",
}
_SYMBOLS = {"receive_fraction": r" $\theta$", "jamming_weight": r" $\beta$"}
# Values in these units are written with a prefix, as in 10 µs and 28 GHz.
_PREFIXED = ("s", "Hz", "W")
_UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "mps": "m/s", "s": "s", "hz": "Hz", "w": "W"}
_UNITS |= {"j": "J", "deg": "degrees", "slots": "slots"}
_NAMES = {word.lower(): word for word in ("AP", "APs", "UAV", "UAVs", "AN", "CSI", "Eve", "LoS")}
# As in Markdown, "from $5 to $6" is no formula.
_FORMULA = re.compile(r"(\$(?=\S)[^$]*?[^$\s\\]\$(?!\d))")
_UNBROKEN_SPACE, _MAY_BREAK = "\0", "\v"


def field_words(field: str, maths: bool = False) -> str:
    """A scenario field, or a policy's option, in words. Its unit follows, unless values have it."""
    (words, unit), (policy, _, name) = _words_and_unit(field), field.rpartition(".")
    words += _SYMBOLS.get(name, "") * maths + f" of {policy}" * bool(policy)
    return f"{words} ({unit})" if unit and unit not in _PREFIXED else words


def unit_of(field: str) -> str:
    """As in "m/s"; nothing for a count or a name."""
    return _words_and_unit(field)[1]


def value_text(field: str, value: Any) -> str:
    """One value of a field, to stand beside `field_words`."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if (unit := unit_of(field)) in _PREFIXED and not isinstance(value, str):
        return EngFormatter(unit)(value)
    return cell_text(value)


def setting_text(field: str, value: Any) -> str:
    """A field and its value, for a panel's title or a legend."""
    unit = unit_of(field)
    after = f" {unit}" if unit and unit not in _PREFIXED and value != "none" else ""
    name = field_words(field, maths=True).removesuffix(f" ({unit})")
    return f"{name}: {value_text(field, value)}{after}"


def axis_title(field: str, width: int = 50) -> str:
    """`field_words`, ready to draw along an axis."""
    words = field_words(field, maths=True)
    return drawn(words[0].upper() + words[1:], width)


def _words_and_unit(field: str) -> tuple[str, str]:
    name = field.rpartition(".")[2]
    *words, last = [_NAMES.get(word, word) for word in name.split("_")]
    unit = f"({_UNITS[last]})" if words and last in _UNITS else last
    text, _, unit = _FIELDS.get(name, " ".join([*words, unit])).partition(" (")
    return text, unit.removesuffix(")")


def drawn(text: str, width: int = 36) -> str:
    """A user's text on short lines. `$...$` is maths if matplotlib can draw it, and else text."""
    pieces = _FORMULA.split(printable(text))
    for index, piece in enumerate(pieces):
        is_maths = index % 2 and _can_draw(piece)
        pieces[index] = piece.replace(*((" ", _UNBROKEN_SPACE) if is_maths else ("$", r"\$")))
    joined = "".join(pieces)
    wrapper = textwrap.TextWrapper(
        width, break_on_hyphens=False, break_long_words="$" not in joined
    )
    if wrapper.break_long_words and max(map(len, joined.split(" "))) > width:
        joined, wrapper.replace_whitespace = re.sub("(?<=[:=_/])", _MAY_BREAK, joined), False
    return wrapper.fill(joined).replace(_MAY_BREAK, "").replace(_UNBROKEN_SPACE, " ")


def _can_draw(formula: str) -> bool:
    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        return False
    return True
