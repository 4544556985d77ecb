"""The points of a sweep: every combination of some fields and options."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lawn_env import Scenario
from lawn_studies.defaults import MAX_POINTS
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.named_code import imported, parts_of
from lawn_studies.defining.own_fields import name_of
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.ranges import is_range, range_values
from lawn_studies.defining.scenario_text import cell, cell_text, python_objects
from lawn_studies.defining.study import Point
from lawn_studies.errors import StudyError


def checked_values(vary: Mapping[str, Iterable[Any]] | None) -> dict[str, list[Any]]:
    """A list of values for each name in `vary`."""
    if not (isinstance(vary, Mapping) and vary):
        raise StudyError("a sweep needs a field to vary, as in --vary an_power_dbm=20,30")
    values = {}
    for field, given in vary.items():
        if is_range(given):
            given = range_values(str(given))
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise StudyError(f"vary: {field} needs a list of values, not {given!r}")
        values[field] = list(itertools.islice(given, MAX_POINTS + 1))
        if not values[field]:
            raise StudyError(f"vary: {field} has no values")
    if math.prod(map(len, values.values())) > MAX_POINTS:
        raise StudyError(f"vary: the grid has more than {MAX_POINTS} scenarios; split the sweep")
    return values


def grid(
    base: Scenario, entrants: Sequence[Entrant], values: dict[str, list[Any]]
) -> tuple[list[Point], dict[str, list[Any]]]:
    """Every combination, and the values of each name in plain data, as a scenario keeps them.

    A name is a scenario field, or "policy.option".
    """
    options = [name for name in values if "." in name]
    plain = {name: [_plain(value) for value in given] for name, given in values.items()}
    combinations = {}
    for indices in itertools.product(*(range(len(given)) for given in values.values())):
        chosen = dict(zip(values, indices, strict=True))
        fields = {name: values[name][i] for name, i in chosen.items() if name not in options}
        scenario, players = base.replace(**imported(fields)), entrants
        data = scenario.to_dict()
        for field in fields:
            plain[field][chosen[field]] = data.get(field)
        for name in options:
            value = values[name][chosen[name]]
            is_code = any(map(callable, parts_of(value)))
            players = _with_option(players, name, value if is_code else _plain(value))
        combinations[indices] = scenario, players
    has_objects = any(python_objects(scenario) for scenario, _ in combinations.values())
    cells = [_distinct_cells(name, data, has_objects) for name, data in plain.items()]
    points = [
        Point({name: own[i] for name, own, i in zip(values, cells, indices, strict=True)}, *played)
        for indices, played in combinations.items()
    ]
    return points, plain


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return name_of(value) if callable(value) else value


def _with_option(entrants: Sequence[Entrant], name: str, value: Any) -> list[Entrant]:
    """A policy is named by its label, or else by its built-in name."""
    policy, _, option = name.rpartition(".")
    chosen = [each for each in entrants if each.label == policy] or [
        each
        for each in entrants
        if policy == (each.spec.split(":")[0] if each.kind is Kind.BUILT_IN else each.text)
    ]
    if not chosen:
        labels = [each.label for each in entrants]
        raise StudyError(f"vary: {name} names none of the policies {labels}")
    return [each.with_option(option, value) if each in chosen else each for each in entrants]


def _distinct_cells(field: str, values: list[Any], has_objects: bool) -> list[Any]:
    """Table cells for a field's values. Files or objects of one name are numbered."""
    cells = [cell(value) for value in values]
    for value, text in zip(values, cells, strict=True):
        if values.count(value) > 1 and not (has_objects and isinstance(value, str)):
            raise StudyError(f"vary: {field} has the value {cell_text(text)} twice")
    return [f"{text} #{n}" if cells.count(text) > 1 else text for n, text in enumerate(cells, 1)]
