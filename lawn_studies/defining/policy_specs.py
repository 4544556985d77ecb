"""Turns what a user calls a policy into a `Policy`."""

import contextlib
import importlib
import os
import pkgutil
import re
import sys
from enum import Enum, auto
from pathlib import Path
from typing import Any

import oracles
from lawn_env import Scenario
from lawn_studies.errors import StudyError, describe
from oracles import Policy

_MODULE_AND_NAME = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")


class Kind(Enum):
    """The ways to give a policy."""

    BUILT_IN = auto()
    PRETRAINED = auto()
    WEIGHTS = auto()
    SB3_ZIP = auto()
    IMPORT = auto()
    OBJECT = auto()


def kind_of(spec: Any, folder: Path = Path()) -> Kind:
    """Classify `spec` without loading it. Relative paths start from `folder`."""
    if not isinstance(spec, str | os.PathLike):
        return Kind.OBJECT
    text = os.fspath(spec)
    if isinstance(spec, str):
        if names_code(text):
            return Kind.IMPORT
        if text.split(":")[0].strip() in oracles.POLICY_NAMES:
            return Kind.BUILT_IN
        if text == "pretrained":
            return Kind.PRETRAINED
    if text.lower().endswith(".zip"):
        return Kind.SB3_ZIP
    is_path = not isinstance(spec, str) or bool(re.search(r"[./\\]", text.split("=")[0]))
    # An unknown bare word is best answered with the list of built-in names.
    return Kind.WEIGHTS if is_path or (text and os.path.exists(folder / text)) else Kind.BUILT_IN


def split_specs(text: str) -> list[str]:
    """The policies between the commas of `text`, unless all of it is the name of a file."""
    if os.path.isfile(text):
        return [text]
    return [part.strip() for part in text.split(",") if part.strip()]


def names_code(value: Any) -> bool:
    """Whether `value` is text of the form `module:name`."""
    return isinstance(value, str) and _MODULE_AND_NAME.fullmatch(value) is not None


def resolve_policy(spec: Any, scenario: Scenario) -> Policy:
    """Build a policy for `scenario`, or raise a `ValueError` that says why it does not fit.

    Args:
        spec: A name from `oracles.POLICY_NAMES`, "pretrained", the path of a policy file from
            `lawn train`, the path of a Stable-Baselines3 .zip (which this unpickles),
            "module:name" (the current folder is searched too), or anything that
            `oracles.as_policy` takes.
        scenario: The scenario that the policy will act in.
    """
    if kind_of(spec) is Kind.BUILT_IN:
        return oracles.make_policy(spec, scenario)
    return adapt(load(spec), scenario, name_of(spec))


def name_of(spec: Any) -> str:
    """What to call a policy that has no label."""
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec)
    return getattr(spec, "__name__", type(spec).__name__)


def load(spec: Any) -> Any:
    """The model, function or class behind a `spec` that is not a built-in name."""
    kind = kind_of(spec)
    if kind is Kind.OBJECT:
        return spec
    if kind is Kind.IMPORT:
        return _import(spec)
    if kind is not Kind.PRETRAINED:
        check_exists(spec)
    agents = importlib.import_module("agents")
    return agents.load_sb3_model(spec) if kind is Kind.SB3_ZIP else agents.load_policy(spec)


def check_exists(path: str | os.PathLike[str]) -> None:
    """Refuse a policy file that is missing, or that is source code."""
    name = os.fspath(path)
    if name.endswith(".py") or not os.path.isfile(name):
        fault = "this is source code" if os.path.isfile(name) else "there is no such file"
        raise StudyError(f"policy {name!r}: {fault}; name your own code as module:callable")


def adapt(loaded: Any, scenario: Scenario, name: str) -> Policy:
    """Make a `Policy` of what `load` returned, if it fits `scenario`."""
    try:
        if hasattr(loaded, "check_scenario") and not isinstance(loaded, type):
            loaded.check_scenario(scenario)
        return oracles.as_policy(loaded)
    except (TypeError, ValueError) as error:
        raise StudyError(f"policy {name!r}: {error}") from error
    except Exception as error:
        raise StudyError(f"policy {name!r} cannot be built: {describe(error)}") from error


def search_folder(folder: str | None = None) -> None:
    """Let `module:name` be found in `folder`, by default the current one, as `python -m` would."""
    with contextlib.suppress(FileNotFoundError):
        folder = folder or os.getcwd()
        if folder not in sys.path:
            # Last, so that a user's folder named `agents` or `oracles` hides no package.
            sys.path.append(folder)
    importlib.invalidate_caches()


def _import(spec: str) -> Any:
    search_folder()
    module, name = spec.split(":")
    if module.endswith(".py"):
        raise StudyError(f"policy {spec!r}: leave out the .py, as in {module[:-3]}:{name}")
    try:
        return pkgutil.resolve_name(spec)
    except (Exception, SystemExit) as error:
        is_hidden = os.path.isfile(own := f"{module}.py") and _is_found_elsewhere(module, own)
        fault = f"an installed module hides {own}; rename it" if is_hidden else describe(error)
        raise StudyError(f"policy {spec!r} cannot be imported: {fault}") from error


def _is_found_elsewhere(module: str, path: str) -> bool:
    found = sys.modules.get(module)
    return found is not None and getattr(found, "__file__", None) != os.path.abspath(path)
