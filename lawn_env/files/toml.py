"""Reads TOML that users wrote, in bounded memory and with errors that name the cause."""

import os
import re
import tomllib
import unicodedata
from typing import Any

from lawn_env.files.text import MAX_TEXT_BYTES, TextFileError, read_text

# tomllib keeps every prefix of a dotted key, so its memory grows with the square of the dots.
MAX_KEY_DOTS = 16

# A string that never closes still matches, which keeps the scan linear.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'[^'\n]*+'?"
    r"|#.*"
)
_LONG_KEY = re.compile(rf"(?:\.[^.=,\n]*+){{{MAX_KEY_DOTS + 1}}}")
# Spaces, invisible marks, curly quotes and dashes, as word processors and web pages put in.
_LOOKALIKE_CATEGORIES = ("Zs", "Zl", "Zp", "Cf", "Pi", "Pf", "Pd", "Sm")


def read_toml(path: str | os.PathLike[str], max_bytes: int = MAX_TEXT_BYTES) -> dict[str, Any]:
    """A file's table. Raises `TextFileError` with the file and the line, or `OSError`."""
    text = read_text(path, max_bytes=max_bytes)
    try:
        return parse_toml(text)
    except TextFileError as error:
        raise TextFileError(f"{path}: {error}") from None


def parse_toml(text: str) -> dict[str, Any]:
    """The table in `text`, or a `TextFileError` that names the line."""
    syntax = _STRING_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    if key := _LONG_KEY.search(syntax):
        line = syntax.count("\n", 0, key.start()) + 1
        raise TextFileError(f"line {line} has a key with more than {MAX_KEY_DOTS} dots")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise TextFileError("not valid TOML: its values are nested too deeply") from None
    except ValueError as error:
        raise TextFileError(f"not valid TOML: {error}{_cause(error, text, syntax)}") from None


def _cause(error: ValueError, text: str, syntax: str) -> str:
    """The faulty line, and any character in it that only looks like TOML's."""
    place = re.search(r"at line (\d+)", str(error))
    index = int(place[1]) - 1 if place else -1
    line = text.split("\n")[index][:80]
    quoted = f": {line!a}" if line else ""
    for character in syntax.split("\n")[index]:
        if not character.isascii() and unicodedata.category(character) in _LOOKALIKE_CATEGORIES:
            name = f"{unicodedata.name(character, 'character').lower()} (U+{ord(character):04X})"
            return f"{quoted} has a {name}; retype it in plain ASCII"
    return quoted
