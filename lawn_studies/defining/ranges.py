"""Ranges as MATLAB writes them: start:stop, or start:step:stop."""

import re
from decimal import Decimal
from typing import Any

from lawn_studies.defaults import MAX_POINTS
from lawn_studies.errors import StudyError

_NUMBER = r"\s*[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?\s*"
_RANGE = re.compile(f"{_NUMBER}(?::{_NUMBER}){{1,2}}")


def is_range(value: Any) -> bool:
    """Whether `value` is the text of a range."""
    return isinstance(value, str) and _RANGE.fullmatch(value) is not None


def range_values(text: str) -> list[int] | list[float]:
    """The values, with the stop if a step lands on it. In decimals, so that 0:0.1:0.3 has 0.3."""
    start, *steps, stop = map(Decimal, text.split(":"))
    step = steps[0] if steps else Decimal(1)
    if not step or (stop - start) / step < 0:
        raise StudyError(f"the range {text} has no values; write start:step:stop, as in 18:4:38")
    if (count := int((stop - start) / step) + 1) > MAX_POINTS:
        raise StudyError(f"the range {text} has more than {MAX_POINTS} values")
    values = [start + index * step for index in range(count)]
    are_whole = all(value == value.to_integral_value() for value in values)
    return list(map(int, values)) if are_whole else list(map(float, values))
