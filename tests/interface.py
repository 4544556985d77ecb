"""Describes the public interface as plain data, and says what a later one has lost.

`python tests/interface.py > FILE` records the interface of whichever lawn-env is installed.
"""

import importlib
import inspect
import json

import typer

PACKAGES = [
    "lawn_env",
    "lawn_env.channels",
    "lawn_env.ray_tracing",
    "lawn_env.scenario",
    "lawn_env.traces",
    "lawn_env.tracks",
    "lawn_env.rendering",
    "oracles",
    "oracles.joint",
    "oracles.search",
    "agents",
    "lawn_studies",
]
DOCUMENTED = {
    "oracles.sca": ["solve_sca"],
    "oracles.printed_pdd": ["solve_printed_pdd"],
    "agents.local_training": ["train_shared_weights"],
    "lawn_env.multi_agent": ["LAWNParallelEnv"],
    "lawn_studies.cli": ["main"],
}
OURS = ("lawn_env", "oracles", "agents", "lawn_studies")


def is_ours(value):
    return str(getattr(value, "__module__", "")).split(".")[0] in OURS


def parameters(function):
    """Each parameter as `name kind required`, in order."""
    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{p.name} {p.kind.name} {int(p.default is p.empty)}" for p in declared]


def describe(value):
    if not (inspect.isclass(value) or inspect.isfunction(value)):
        return {}
    if not inspect.isclass(value):
        return {"module": value.__module__, "parameters": parameters(value)}
    members = {
        name: parameters(getattr(value, name)) if inspect.isroutine(getattr(value, name)) else []
        for base in filter(is_ours, value.__mro__)
        for name in vars(base)
        if not name.startswith("_")
    }
    members |= {name: [] for name in getattr(value, "__dataclass_fields__", ())}
    builder = value.__new__ if issubclass(value, tuple) else value.__init__
    return {"module": value.__module__, "parameters": parameters(builder), "members": members}


def current():
    exported = {name: importlib.import_module(name).__all__ for name in PACKAGES} | DOCUMENTED
    commands = typer.main.get_command(importlib.import_module("lawn_studies.cli").app).commands
    return {
        "names": {
            f"{package}:{name}": describe(getattr(importlib.import_module(package), name))
            for package, names in exported.items()
            for name in names
        },
        "commands": {
            name: [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
            for name, command in commands.items()
        },
    }


def _broken_calls(where, old, new):
    """Old parameters keep their order and kind. New ones are optional, and shift no position."""
    old, new = ([entry.split() for entry in each] for each in (old, new))
    old_names, kinds = [name for name, _, _ in old], {name: kind for name, kind, _ in new}
    if [name for name, _, _ in new if name in old_names] != old_names:
        yield f"{where}: the parameters were {old_names}"
    positional = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    if [name for name, _, _ in new[: len(positional)]] != positional:
        yield f"{where}: the positions were {positional}"
    for name, kind, _ in old:
        if kinds.get(name, kind) not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{where}: {name} was {kind}"
    required = {name for name, _, must in old if must == "1"}
    for name, kind, must in new:
        if must == "1" and name not in required and not kind.startswith("VAR"):
            yield f"{where}: {name} is now required"


def _found_at(module, name):
    try:
        return getattr(importlib.import_module(module), name, None)
    except ImportError:
        return None


def losses(released, now):
    """One line for each thing that a program written against `released` would miss."""
    for key, old in released["names"].items():
        package, name = key.split(":")
        new = now["names"].get(key)
        if new is None:
            yield f"{key} is gone"
            continue
        if "module" in old and _found_at(old["module"], name) is not _found_at(package, name):
            yield f"{key} cannot be imported from {old['module']}"
        yield from _broken_calls(key, old.get("parameters", []), new.get("parameters", []))
        for member, given in old.get("members", {}).items():
            if member not in new["members"]:
                yield f"{key}.{member} is gone"
            else:
                yield from _broken_calls(f"{key}.{member}", given, new["members"][member])
    for command, flags in released["commands"].items():
        for flag in flags:
            if flag not in now["commands"].get(command, []):
                yield f"lawn {command} {flag} is gone"


if __name__ == "__main__":
    sections = (
        f'"{section}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for section, entries in current().items()
    )
    print("{" + ",\n".join(sections) + "}")
