"""Find the column that plays each role, and the unit in its heading."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from lawn_env.tracks.loggers import BAROMETRIC, COLUMN_NAMES, NAME_PREFIXES, REMARKS
from lawn_env.tracks.values.numbers import tidy
from lawn_env.tracks.values.units import UNITS, Dimension, Unit

_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_DATUM_WORDS = ("agl", "msl", "amsl", "asl", "hae", "relative", "absolute", *BAROMETRIC)
_DIMENSIONS: dict[str, Dimension] = {"time": "time", "lat": "angle", "lon": "angle"}
_PREFIXES = re.compile(f"(?:{'|'.join(NAME_PREFIXES.split())})*")


@dataclass(frozen=True)
class Heading:
    """A header cell taken apart.

    `key` is the name as it is compared, and `unit_text` is whatever stood in brackets that is
    neither a remark nor a datum.
    """

    index: int
    text: str
    key: str = ""
    unit_text: str = ""

    @property
    def label(self) -> str:
        """The column, as messages name it."""
        return repr(self.text[:60]) if self.text else f"column {self.index + 1}"


@dataclass(frozen=True)
class Column:
    """A heading that was matched to a role by `name`. A lower `rank` is a better match."""

    heading: Heading
    name: str = ""
    unit_text: str = ""
    rank: tuple[int, int] = (0, 0)

    @property
    def unit(self) -> Unit | None:
        """The unit that the heading states, if it is a known one."""
        return UNITS.get(self.unit_text)


def parse_heading(index: int, text: str) -> Heading:
    """Split a header cell into its name and its unit."""
    plain = tidy(text[:200])
    brackets = " ".join(group.removeprefix("in ") for group in _BRACKETS.findall(plain))
    words = re.findall(r"[^\s,_]+", brackets)
    words = [word for word in dict.fromkeys(words) if word not in REMARKS.split()]
    qualifiers = [word for word in words if word in _DATUM_WORDS or word.isdigit()]
    key = re.sub(r"[\W_]", "", _BRACKETS.sub("", plain)) + "".join(qualifiers)
    units = [UNITS[word].symbol if word in UNITS else word for word in words]
    unit_text = " ".join(dict.fromkeys(unit for unit in units if unit not in qualifiers))
    return Heading(index, text.strip(), key, unit_text)


def find_columns(headings: Sequence[Heading], role: str, preferred: str = "") -> list[Column]:
    """Return the columns whose names fit a role, best first; `preferred` names go first."""
    spellings = _spellings(role, preferred)
    columns = []
    for heading in headings:
        for start in range(len(heading.key)):
            if heading.key[start:] in spellings and _PREFIXES.fullmatch(heading.key[:start]):
                place, name, suffix = spellings[heading.key[start:]]
                unit_text = " ".join(dict.fromkeys(f"{suffix} {heading.unit_text}".split()))
                columns.append(Column(heading, name, unit_text, (place, start)))
                break
    return sorted(columns, key=lambda column: column.rank)


def named_column(heading: Heading, role: str) -> Column:
    """Return a column that the user chose, with the unit that its heading states in any form."""
    if known := find_columns([heading], role):
        return known[0]
    words = re.findall(r"[^\W_]+", tidy(re.sub("(?<=[a-z])(?=[A-Z])", " ", heading.text)))
    suffix = UNITS.get(words[-1]) if len(words) > 1 else None
    fits = suffix is not None and suffix.dimension == _DIMENSIONS.get(role, "length")
    return Column(heading, heading.key, heading.unit_text or (words[-1] if fits else ""))


@cache
def _spellings(role: str, preferred: str) -> dict[str, tuple[int, str, str]]:
    """Map each way to write a role's names, with or without a unit, to (place, name, unit)."""
    names = list(enumerate([*preferred.split(), *COLUMN_NAMES[role].split()]))
    dimension = _DIMENSIONS.get(role, "length")
    spellings = {
        name + joint + spelling: (place, name, unit.symbol)
        for place, name in reversed(names)
        for spelling, unit in UNITS.items()
        for joint in ("", "in")
        # "th" is an angle, not t in hours.
        if unit.dimension == dimension and name + spelling != "th"
    }
    return spellings | {name: (place, name, "") for place, name in reversed(names)}
