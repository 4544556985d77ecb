"""Writes a command so that this system's shell passes on each word unchanged."""

import re
import shlex
import sys
from collections.abc import Sequence

_PLAIN = re.compile(r"(--)?\w[\w.\\/:=+-]*", re.ASCII)
# Even between double quotes, PowerShell acts on the first of these and cmd.exe on the second.
_ACTED_ON = re.compile('[$`"\u201c-\u201e]|%.+%')
_SINGLE_QUOTES = re.compile("['\u2018-\u201b]")


def on_windows() -> bool:
    """Whether commands are typed into cmd.exe or PowerShell."""
    return sys.platform == "win32"


def shell_line(words: Sequence[str]) -> str:
    """On Windows the line suits both shells. If no line can, it is for PowerShell alone."""
    if not on_windows():
        return shlex.join(words)
    for_both = not _ACTED_ON.search(" ".join(words))
    quoted = _double_quoted if for_both else _single_quoted
    line = " ".join(word if _PLAIN.fullmatch(word) else quoted(word) for word in words)
    return line if for_both else f"& {line}"  # cmd.exe refuses a line that starts so


def _double_quoted(word: str) -> str:
    last_backslashes = word[len(word.rstrip("\\")) :]  # they would escape the closing quote
    return f'"{word}{last_backslashes}"'


def _single_quoted(word: str) -> str:
    return "'" + _SINGLE_QUOTES.sub(r"\g<0>\g<0>", word) + "'"
