"""Errors that a user can mend, and how they are put into one line."""

import traceback
from pathlib import Path


class StudyError(ValueError):
    """A study cannot start or go on as it was asked for."""


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out so that no terminal obeys them."""
    return "".join(
        character if character.isprintable() else ascii(character)[1:-1] for character in text
    )


def describe(error: BaseException) -> str:
    """The type, message and innermost line of an error raised by someone else's code."""
    frames = traceback.extract_tb(error.__traceback__)
    known = frames and not frames[-1].filename.startswith("<")
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if known else ""
    message = " ".join(str(error).split())
    return printable(f"{type(error).__name__}: {message[:300]}{place}")
