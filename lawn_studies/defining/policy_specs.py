"""The ways to name a policy. Nothing is loaded here."""

import os
import re
from enum import Enum, auto
from pathlib import Path
from typing import Any

import agents
import oracles
from lawn_studies.cli.values import between_commas
from lawn_studies.defining import named_code
from lawn_studies.defining.own_fields import (
    WithFields,
    check_own,
    name_of,
    split_fields,
    with_fields,
)
from lawn_studies.errors import StudyError

_NORMALIZED = re.compile(r"(.*\.zip):normalization=(.+)", re.IGNORECASE)


class Kind(Enum):
    """The ways to give a policy."""

    BUILT_IN = auto()
    SHIPPED = auto()
    WEIGHTS = auto()
    SB3_ZIP = auto()
    ANSWERS = auto()
    IMPORT = auto()
    OBJECT = auto()


FILES = (Kind.WEIGHTS, Kind.SB3_ZIP, Kind.ANSWERS)


def with_an(policy: Any, solver: Any) -> WithFields:
    """A policy for a study that plays the modes of `policy`, scored with the AN of `solver`.

    `solver` is a name from `lawn_env.SOLVER_NAMES`, "module:function", or a function of
    (snapshot, modes). As text, the pair is written "policy:an_solver=solver".
    """
    return with_fields(policy, an_solver=solver)


def kind_of(spec: Any, folder: Path = Path()) -> Kind:
    """Classify `spec` without loading it. Relative paths start from `folder`."""
    spec, _ = split_fields(spec)
    if not isinstance(spec, str | os.PathLike):
        return Kind.OBJECT
    text = os.fspath(spec)
    if isinstance(spec, str):
        if named_code.names_code(text):
            return Kind.IMPORT
        if text.split(":")[0].strip() in oracles.POLICY_NAMES:
            return Kind.BUILT_IN
        if text in agents.SHIPPED:
            return Kind.SHIPPED
    if text.lower().endswith(".zip") or _NORMALIZED.fullmatch(text):
        return Kind.SB3_ZIP
    if text.lower().endswith(".mat"):
        return Kind.ANSWERS
    is_path = not isinstance(spec, str) or bool(re.search(r"[./\\]", text.split("=")[0]))
    # An unknown bare word is best answered with the list of built-in names.
    return Kind.WEIGHTS if is_path or (text and os.path.exists(folder / text)) else Kind.BUILT_IN


def split_specs(text: str) -> list[str]:
    """The policies between the commas of `text`, unless all of it is the name of a file."""
    if os.path.isfile(text):
        return [text]
    return list(filter(None, between_commas(text)))


def runs_code(spec: Any) -> bool:
    """Whether loading this text imports a module or unpickles a file."""
    in_fields = any(named_code.runs_code(*each) for each in split_fields(spec)[1].items())
    return in_fields or kind_of(spec) in (Kind.IMPORT, Kind.SB3_ZIP)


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
    policy, fields = split_fields(spec)
    if kind_of(policy, folder) not in FILES:
        return spec
    paths = [folder / os.path.expanduser(path) for path in files_of(Path(policy))]
    if len(paths) == 1 and not fields:
        return paths[0]
    text = ":normalization=".join(map(os.path.abspath, paths))
    return name_of(WithFields(text, fields))


def absolute(spec: Any) -> str:
    """A policy file's `spec` for any working folder. Refuses a missing file, or source code."""
    for name in files_of(spec):
        if name.endswith(".py") or not os.path.isfile(name):
            check_own(re.findall(r":(\w+)=", name))
            fault = "this is source code" if os.path.isfile(name) else "there is no such file"
            raise StudyError(f"policy {name!r}: {fault}; name your own code as module:callable")
    return ":normalization=".join(map(os.path.abspath, files_of(spec)))
