"""Errors that a user can mend, and how they are put into one line."""

import contextlib
import functools
import os
import re
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path

# Control characters, line separators, changes of writing direction, and undecodable bytes.
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_LONGEST_QUOTE = 300
_OURS = ("lawn_env", "oracles", "agents", "lawn_studies")
_INSTALLED = re.compile(r"[/\\](site|dist)-packages[/\\]")


class StudyError(ValueError):
    """A study cannot start or go on as it was asked for."""


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out so that no terminal obeys them."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


def one_line(message: object) -> str:
    """Someone else's message, made short and printable."""
    return printable(" ".join(str(message).split())[:_LONGEST_QUOTE])


@functools.cache
def is_users_file(path: str) -> bool:
    """Whether this source belongs neither to Python, to an installed package nor to us."""
    root = Path(__file__).parents[1]
    homes: list[str | Path] = [sysconfig.get_path("stdlib"), *(root / package for package in _OURS)]
    is_library = path.startswith(tuple(os.path.join(home, "") for home in homes))
    return not (is_library or _INSTALLED.search(path) or path.startswith("<frozen"))


def place_of(error: BaseException) -> str:
    """The user's innermost line behind an error, or else the innermost of all, in brackets."""
    frames = traceback.extract_tb(error.__traceback__)
    users = [f for f in frames if f.filename.endswith((".py", ">")) and is_users_file(f.filename)]
    known = users or [frame for frame in frames if not frame.filename.startswith("<")]
    return f" ({Path(known[-1].filename).name}, line {known[-1].lineno})" if known else ""


def describe(error: BaseException) -> str:
    """The type, message and line of an error raised by someone else's code."""
    return printable(f"{type(error).__name__}: {one_line(error)}{place_of(error)}")


@contextlib.contextmanager
def exits_named(who: str) -> Iterator[None]:
    """Turn `sys.exit()`, which would end a study as if all were well, into an error."""
    try:
        yield
    except SystemExit as error:
        raise StudyError(f"{who} called sys.exit({error.code!r}){place_of(error)}") from error
