"""The methods that enter the suite, and which of their policies play each task."""

import glob
import os
from typing import Any

from lawn_env import Scenario
from lawn_env.timing import TIMING_FIELDS
from lawn_studies.defining.entrants import Entrant, check_labels, labelled_specs
from lawn_studies.defining.growth import Pairing
from lawn_studies.defining.own_fields import split_fields, with_fields
from lawn_studies.defining.players import Player
from lawn_studies.errors import StudyError
from lawn_studies.running import jobs
from lawn_studies.running.waiting import Watch

PLACEHOLDER = "{task}"


class Misfit(StudyError):
    """A method cannot play a task."""


def methods_of(policies: Any) -> dict[str, list[Any]]:
    """For each label, the policies that it gathers."""
    labelled = labelled_specs(policies)
    check_labels([label for label, _ in labelled])
    methods = {label: list(s) if isinstance(s, list | tuple) else [s] for label, s in labelled}
    if not (methods and all(methods.values())):
        raise StudyError("policies: give at least one, and one for each label")
    return methods


def runs_for(label: str, specs: list[Any], task: str, scenario: Scenario) -> dict[str, Any]:
    """A method's policies in one task, each with a label of its own. Raises `Misfit`."""
    try:
        found = [each for spec in specs for each in _expanded(spec, task)]
        if len(found) > 1:
            runs = {f"{label} #{number}": spec for number, spec in enumerate(found, 1)}
        else:
            runs = {label: found[0]}
        entrants = [Entrant.of(name, spec) for name, spec in runs.items()]
        for entrant in entrants:
            _try_out(entrant, scenario)
    except ValueError as error:
        raise Misfit(str(error)) from error
    identities = {each.contents or each.text for each in entrants if not each.is_users_code}
    if len(identities) < sum(not each.is_users_code for each in entrants):
        raise StudyError(f"{label!r} has one policy twice, which would narrow its interval")
    return runs


def _expanded(spec: Any, task: str) -> list[Any]:
    given, fields = split_fields(spec.replace(PLACEHOLDER, task) if isinstance(spec, str) else spec)
    if not isinstance(given, str | os.PathLike):
        return [spec]
    text = os.fspath(given).replace(PLACEHOLDER, task)
    if not any(mark in text for mark in "*?[") or os.path.exists(text):
        return [with_fields(given if text == os.fspath(given) else text, **fields)]
    if paths := sorted(glob.glob(os.path.expanduser(text))):
        return [with_fields(path, **fields) for path in paths]
    raise StudyError(f"no file matches {text}")


def _try_out(entrant: Entrant, scenario: Scenario) -> None:
    # On the slotted clock, a `Player` would ask for another, which the suite does not allow either.
    timing = [n for n in TIMING_FIELDS if entrant.fields.get(n) not in (None, getattr(scenario, n))]
    for name in timing or sorted(Player(entrant, scenario).own_fields.keys() - {"observation"}):
        raise StudyError(
            f"the task fixes what is known, with {name}={getattr(scenario, name)}; "
            "an entry of the suite may have its own observation"
        )
    if not jobs.is_joint_pdd(entrant):
        jobs.forget_rehearsals()
        with Watch() as watch, watch.over(Pairing(entrant, scenario), "a trial slot"):
            jobs.rehearse(entrant, scenario)
