"""What every command gets when it is registered."""

import dataclasses
import functools
import inspect
import logging
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any

import typer

from lawn_studies.errors import printable

Command = Callable[..., None]


def with_option_groups(command: Command) -> Command:
    """Turn each parameter that is typed as a dataclass into one option per field."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in _parameters(command):
        if dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += _parameters(groups[parameter.name])
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        command(**values)

    gather.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gather


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    declared = inspect.signature(function, eval_str=True).parameters.values()
    return [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in declared]


def with_one_line_errors(command: Command) -> Command:
    """Report bad input, a file in the way or a missing extra in one line, with exit status 1."""

    @functools.wraps(command)
    def guarded(**values: Any) -> None:
        try:
            command(**values)
        except BrokenPipeError:
            raise  # typer ends quietly, as `lawn ... | head` needs
        except (ValueError, OSError, ImportError) as error:
            if os.environ.get("LAWN_TRACEBACK"):
                raise
            print(f"lawn: error: {_message(error)}", file=sys.stderr)
            raise typer.Exit(1) from None

    return guarded


def shorten_warnings() -> None:
    """Show a warning as one line, with no source code or traceback."""
    logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    warnings.formatwarning = lambda message, *_, **__: f"lawn: warning: {_message(message)}\n"


def _message(error: Exception | str) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return printable(f"{error.filename}: {error.strerror}")
    return printable(" ".join(line.strip() for line in str(error).splitlines()))
