"""Text in figures: fields in words and units, and labels that may hold maths."""

import re
import textwrap

from matplotlib.mathtext import MathTextParser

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
    "receive_fraction": r"receiving share $\theta$",
    "jamming_weight": r"jamming weight $\beta$",
}
_UNITS = {"dbm": "dBm", "db": "dB", "m": "m", "mps": "m/s", "s": "s", "hz": "Hz", "w": "W"}
_UNITS |= {"j": "J", "deg": "degrees", "slots": "slots"}
_NAMES = {word.lower(): word for word in ("AP", "APs", "UAV", "UAVs", "AN", "CSI", "Eve", "LoS")}
# As in Markdown, "from $5 to $6" is no formula.
_FORMULA = re.compile(r"(\$(?=\S)[^$]*?[^$\s\\]\$(?!\d))")
_UNBROKEN_SPACE = "\0"


def field_words(field: str) -> str:
    """A scenario field, or a policy's option, in words and with its unit."""
    policy, _, name = field.rpartition(".")
    *words, last = [_NAMES.get(word, word) for word in name.split("_")]
    unit = f"({_UNITS[last]})" if words and last in _UNITS else last
    return _FIELDS.get(name, " ".join([*words, unit])) + f" of {policy}" * bool(policy)


def axis_title(field: str) -> str:
    """`field_words`, ready to draw along an axis."""
    words = field_words(field)
    return drawn(words[0].upper() + words[1:], 50)


def drawn(text: str, width: int = 36) -> str:
    """A user's text on short lines. `$...$` is maths if matplotlib can draw it, and else text."""
    pieces = _FORMULA.split(printable(text))
    for index, piece in enumerate(pieces):
        is_maths = index % 2 and _can_draw(piece)
        pieces[index] = piece.replace(*((" ", _UNBROKEN_SPACE) if is_maths else ("$", r"\$")))
    joined = "".join(pieces)
    lines = textwrap.fill(joined, width, break_on_hyphens=False, break_long_words="$" not in joined)
    return lines.replace(_UNBROKEN_SPACE, " ")


def _can_draw(formula: str) -> bool:
    try:
        MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        return False
    return True
