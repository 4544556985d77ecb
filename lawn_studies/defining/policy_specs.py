"""Turns what a user calls a policy into a `Policy`."""

import contextlib
import functools
import importlib
import os
import pkgutil
import re
import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any

import agents
import oracles
from lawn_env import Scenario
from lawn_studies.defining import steering
from lawn_studies.errors import StudyError, describe, exits_named, is_users_file, place_of
from oracles import Policy

_MODULE_AND_NAME = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")
_NORMALIZED = re.compile(r"(.*\.zip):normalization=(.+)", re.IGNORECASE)
_SOLVER_OPTION = ":an_solver="


class Kind(Enum):
    """The ways to give a policy."""

    BUILT_IN = auto()
    SHIPPED = auto()
    WEIGHTS = auto()
    SB3_ZIP = auto()
    IMPORT = auto()
    OBJECT = auto()


FILES = (Kind.WEIGHTS, Kind.SB3_ZIP)


@dataclass(frozen=True)
class WithAN:
    """What `with_an` returns."""

    policy: Any
    solver: Any


def with_an(policy: Any, solver: Any) -> WithAN:
    """A policy for a study that plays the modes of `policy`, scored with the AN of `solver`.

    `solver` is a name from `lawn_env.SOLVER_NAMES`, "module:function", or a function of
    (snapshot, modes). As text, the pair is written "policy:an_solver=solver".
    """
    return WithAN(policy, solver)


def split_solver(spec: Any) -> tuple[Any, Any]:
    """The policy, and the AN solver that was given with it or None."""
    if isinstance(spec, WithAN):
        return spec.policy, spec.solver
    if isinstance(spec, str) and _SOLVER_OPTION in spec:
        policy, _, solver = spec.partition(_SOLVER_OPTION)
        return policy, solver
    return spec, None


def kind_of(spec: Any, folder: Path = Path()) -> Kind:
    """Classify `spec` without loading it. Relative paths start from `folder`."""
    spec, _ = split_solver(spec)
    if not isinstance(spec, str | os.PathLike):
        return Kind.OBJECT
    text = os.fspath(spec)
    if isinstance(spec, str):
        if names_code(text):
            return Kind.IMPORT
        if text.split(":")[0].strip() in oracles.POLICY_NAMES:
            return Kind.BUILT_IN
        if text in agents.SHIPPED:
            return Kind.SHIPPED
    if text.lower().endswith(".zip") or _NORMALIZED.fullmatch(text):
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


def runs_code(spec: Any) -> bool:
    """Whether loading this text imports a module or unpickles a file."""
    return kind_of(spec) in (Kind.IMPORT, Kind.SB3_ZIP) or names_code(split_solver(spec)[1])


def name_of(spec: Any) -> str:
    """What to call a policy that has no label, or an AN solver."""
    if isinstance(spec, WithAN):
        return f"{name_of(spec.policy)}{_SOLVER_OPTION}{name_of(spec.solver)}"
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec)
    return getattr(spec, "__name__", type(spec).__name__)


def files_of(spec: Any) -> list[str]:
    """The files of a learned policy: its own, and any statistics that were named with it."""
    if (kind := kind_of(spec)) is Kind.SHIPPED:
        return [os.fspath(agents.SHIPPED[spec])]
    if kind not in FILES:
        return []
    normalized = _NORMALIZED.fullmatch(os.fspath(spec))
    return list(normalized.groups()) if normalized else [os.fspath(spec)]


def anchored(spec: Any, folder: Path) -> Any:
    """`spec` with the paths in it taken from `folder`."""
    policy, solver = split_solver(spec)
    if kind_of(policy, folder) not in FILES:
        return spec
    paths = [folder / os.path.expanduser(path) for path in files_of(Path(policy))]
    if len(paths) == 1 and solver is None:
        return paths[0]
    text = ":normalization=".join(map(os.path.abspath, paths))
    return text if solver is None else f"{text}{_SOLVER_OPTION}{solver}"


def absolute(spec: Any) -> str:
    """A policy file's `spec` for any working folder. Refuses a missing file, or source code."""
    for name in files_of(spec):
        if name.endswith(".py") or not os.path.isfile(name):
            fault = "this is source code" if os.path.isfile(name) else "there is no such file"
            raise StudyError(f"policy {name!r}: {fault}; name your own code as module:callable")
    return ":normalization=".join(map(os.path.abspath, files_of(spec)))


def load_learned(spec: str, scenario: Scenario, label: str) -> Any:
    """A shipped policy, or a file from `lawn train`."""
    if scenario.is_steered:
        with contextlib.suppress(ValueError):
            return agents.load_policy(spec, scenario=steering.unsteered(scenario))
    try:
        return agents.load_policy(spec, scenario=scenario)
    except ValueError as error:
        raise StudyError(f"policy {label!r}: {error}") from error


def load_sb3(spec: str) -> Any:
    """Unpickle a Stable-Baselines3 model, and any statistics that were named with it."""
    path, *statistics = files_of(spec)
    return agents.load_sb3_model(path, *statistics)


def adapt(loaded: Any, scenario: Scenario, label: str, options: Mapping[str, Any]) -> Policy:
    """Make a `Policy` of a model, function or class, if it fits `scenario`."""
    with exits_named(f"policy {label!r}"):
        try:
            # Only a program that has imported Stable-Baselines3 can hold one of its models.
            sb3 = sys.modules.get("stable_baselines3.common.base_class")
            if sb3 is not None and isinstance(loaded, sb3.BaseAlgorithm):
                from agents.sb3_models import adopt_sb3_model

                loaded = adopt_sb3_model(loaded)
            if options and isinstance(loaded, type):
                loaded = loaded(**options)
            elif options:
                loaded = functools.partial(loaded, **options)
            if steering.reads_channels_only(loaded, scenario):
                return steering.ChannelsOnly(oracles.as_policy(loaded), scenario)
            if hasattr(loaded, "check_scenario") and not isinstance(loaded, type):
                loaded.check_scenario(scenario)
            return oracles.as_policy(loaded)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            if isinstance(error, TypeError | ValueError):
                in_users_code = any(is_users_file(frame.filename) for frame in frames)
                raise StudyError(
                    f"policy {label!r}: {error}{place_of(error) * in_users_code}"
                ) from error
            raise StudyError(f"policy {label!r} cannot be built: {describe(error)}") from error


def search_folder(folder: str | None = None) -> None:
    """Let `module:name` be found in `folder`, by default the current one, as `python -m` would."""
    with contextlib.suppress(FileNotFoundError):
        folder = folder or os.getcwd()
        if folder not in sys.path:
            # Last, so that a user's folder named `agents` or `oracles` hides no package.
            sys.path.append(folder)
    importlib.invalidate_caches()


def import_code(spec: str) -> Any:
    """The object that "module:name" stands for."""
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
