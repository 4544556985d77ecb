"""Errors that a user can mend, and how they are put into one line."""

import re
import traceback
from pathlib import Path

# Control characters, line separators, changes of writing direction, and undecodable bytes.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_QUOTE = 300


class StudyError(ValueError):
    """A study cannot start or go on as it was asked for."""


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out so that no terminal obeys them."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(message: object) -> str:
    """Someone else's message, made short and printable."""
    return printable(" ".join(str(message).split())[:_LONGEST_QUOTE])


def describe(error: BaseException) -> str:
    """The type, message and innermost line of an error raised by someone else's code."""
    frames = traceback.extract_tb(error.__traceback__)
    known = frames and not frames[-1].filename.startswith("<")
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if known else ""
    return printable(f"{type(error).__name__}: {one_line(error)}{place}")
