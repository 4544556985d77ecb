"""The scenario fields that one entry of a study has for itself, as an object and as text."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lawn_env.scenario import FIELD_NAMES, OWN_FIELDS
from lawn_studies.cli.values import parse_assignments
from lawn_studies.errors import StudyError


@dataclass(frozen=True)
class WithFields:
    """What `with_fields` returns."""

    policy: Any
    fields: Mapping[str, Any]


def with_fields(policy: Any, /, **fields: Any) -> WithFields:
    """An entry for a study that plays `policy` with its own values of some scenario fields.

    They must be among `lawn_env.scenario.OWN_FIELDS`, which leave the true episode as it is. As
    text, the entry is written "policy:observation=csi:csi_delay_slots=2".
    """
    check_own(fields)
    policy, earlier = split_fields(policy)
    plain = {name: x.tolist() if hasattr(x, "dtype") else x for name, x in fields.items()}
    return WithFields(policy, earlier | plain)


def check_own(names: Iterable[str]) -> None:
    """Refuse a field that would give one entry other episodes, or another score, than the rest."""
    for name in names:
        if name not in OWN_FIELDS:
            fault = "is the same for every entry" if name in FIELD_NAMES else "is no scenario field"
            raise StudyError(f"{name} {fault}; an entry may have its own {', '.join(OWN_FIELDS)}")


def split_fields(spec: Any) -> tuple[Any, dict[str, Any]]:
    """The policy with its options, and the fields that were given with it."""
    if isinstance(spec, WithFields):
        return spec.policy, dict(spec.fields)
    if not isinstance(spec, str) or os.path.isfile(spec):
        return spec, {}
    name, *options = re.split(r":(?=\s*\w+\s*=)", spec)
    given = [option for option in options if option.split("=")[0].strip() in FIELD_NAMES]
    check_own(fields := parse_assignments(f"policy {spec!r}", given))
    return ":".join([name, *(option for option in options if option not in given)]), fields


def name_of(spec: Any) -> str:
    """What to call a policy that has no label, or a field's value."""
    if isinstance(spec, WithFields):
        return ":".join([name_of(spec.policy), *assignments(spec.fields)])
    if isinstance(spec, str | os.PathLike):
        return os.fspath(spec)
    if isinstance(spec, list | tuple):
        return f"[{','.join(map(name_of, spec))}]"
    if isinstance(spec, int | float | None):
        return json.dumps(spec)
    return getattr(spec, "__name__", type(spec).__name__)


def assignments(fields: Mapping[str, Any]) -> list[str]:
    """Each field as `split_fields` reads it."""
    return [f"{name}={name_of(value)}" for name, value in fields.items()]
