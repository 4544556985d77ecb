"""Describes a study in the terms of an earlier one in its folder, which it must contain."""

import functools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from lawn_env import Scenario
from lawn_studies.defining import scenario_text
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.fingerprints import file_digest, numerical_versions, other_versions
from lawn_studies.defining.own_fields import name_of
from lawn_studies.defining.players import Player
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.record import (
    Entry,
    KnownPolicy,
    KnownScenario,
    PointRecord,
    Record,
    Series,
    as_stored,
)
from lawn_studies.defining.study import Point, Study


class Pairing(NamedTuple):
    """What plays a series."""

    entrant: Entrant
    scenario: Scenario
    point_name: str = ""
    options: dict[str, Any] | None = None

    @property
    def name(self) -> str:
        return f"policy {self.entrant.label!r}" + f" at {self.point_name}" * bool(self.point_name)

    @property
    def has_users_code(self) -> bool:
        return self.entrant.is_users_code or bool(scenario_text.python_models(self.scenario))


def record_of(study: Study, earlier: Record | None, **reading: Any) -> Record:
    """The study as plain data. What `earlier` has played keeps its place."""
    lists = _Lists(earlier)
    points = [_point_record(point, study, lists) for point in study.points]
    scenarios = [point.scenario for point in study.points]
    return Record(
        command=study.kind,
        seed=study.seeds.start,
        episodes=len(study.seeds),
        score_zf=study.score_zf,
        optimum=lists.policy(study.yardstick) if study.yardstick else None,
        base=as_stored(study.base.to_dict()),
        points=points,
        scenarios=lists.scenarios,
        policies=lists.policies,
        notes=_once([*study.notes, *(n for s in scenarios for n in scenario_text.track_notes(s))]),
        track_reports=_once([text for s in scenarios for text in scenario_text.track_reports(s)]),
        details=as_stored(study.details),
        versions=numerical_versions(),
        other_versions=other_versions(),
        **reading,
    )


def pairings_of(study: Study, record: Record) -> dict[Series, Pairing]:
    """What plays each series of the study's own record."""
    pairings: dict[Series, Pairing] = {}
    for index, point in enumerate(study.points):
        for entrant, scenario in study.playing(point):
            label = None if entrant is study.yardstick else entrant.label
            pairing = Pairing(entrant, scenario, point.name, point.options)
            pairings.setdefault(record.series(index, label), pairing)
    return pairings


def _once(texts: list[str]) -> list[str]:
    return list(dict.fromkeys(texts))


def _point_record(point: Point, study: Study, lists: "_Lists") -> PointRecord:
    scenario, seeds, entries = point.scenario, study.seeds, {}
    for entrant in point.entrants:
        player = Player(entrant, scenario)
        solver = player.solver_for(policy := player.new_policy())
        entries[entrant.label] = Entry(
            policy=lists.policy(entrant),
            an_solver=name_of(solver),
            own_an=solver != scenario.an_solver,
            clairvoyant=bool(policy.clairvoyant),
            computed_elsewhere=entrant.kind is Kind.ANSWERS,
            fields=as_stored(player.own_fields),
            notes=player.notes(seeds),
        )
    place = lists.scenario(scenario, point.options)
    record = PointRecord(cells=point.cells, scenario=place, entries=entries)
    if study.yardstick and point.optimum_scenario:
        record.optimum_scenario = lists.scenario(point.optimum_scenario, point.options)
    if scenario.traces is not None:
        record.traces = [scenario.sample_of(seed) or 0 for seed in seeds]
        if scenario.independent_slots:
            record.first_slots = [scenario.first_slot_of(seed) for seed in seeds]
    return record


class _Lists:
    """Finds a scenario's or a policy's place, or gives it a new one."""

    def __init__(self, earlier: Record | None) -> None:
        self.scenarios = [each.model_copy() for each in earlier.scenarios] if earlier else []
        self.policies = [each.model_copy() for each in earlier.policies] if earlier else []
        self._file_digest = functools.cache(file_digest)
        self._places: dict[str, list[int]] = {}
        for place, known in enumerate(self.scenarios):
            self._alike(known).append(place)

    def scenario(self, scenario: Scenario, options: dict[str, Any]) -> int:
        contents = scenario_text.contents(scenario, self._file_digest)
        new = KnownScenario(
            fields=as_stored(scenario.to_dict()), contents=contents, options=options
        )
        alike = self._alike(new)
        for place in alike:
            if self.scenarios[place].contents.items() <= contents.items():
                self.scenarios[place] = new
                return place
        alike.append(len(self.scenarios))
        self.scenarios.append(new)
        return alike[-1]

    def policy(self, entrant: Entrant) -> int:
        for place, known in enumerate(self.policies):
            if (known.policy, known.contents) == (entrant.text, entrant.contents):
                return place
        self.policies.append(KnownPolicy(policy=entrant.text, contents=entrant.contents))
        return len(self.policies) - 1

    def _alike(self, known: KnownScenario) -> list[int]:
        return self._places.setdefault(json.dumps(_in_full(known), sort_keys=True), [])


@functools.cache
def _defaults() -> dict[str, Any]:
    return as_stored(Scenario().to_dict())


def _in_full(known: KnownScenario) -> dict[str, Any]:
    """A field that is newer than a study was, in effect, at its default."""
    return _defaults() | known.fields | {"options": known.options}


def losses(earlier: Record, now: Record, finished: bool) -> Iterator[str]:
    """In words, whatever `earlier` has that `now` would drop or contradict."""
    if earlier.command != now.command:
        yield _was("command", earlier.command, now.command)
    if earlier.seed not in now.seeds:
        yield _was("seed", earlier.seed, now.seed)
    if finished and earlier.seeds[-1] not in now.seeds:
        same_count = earlier.episodes == now.episodes
        name = "seed" if same_count else "episodes"
        yield _was(name, getattr(earlier, name), getattr(now, name))
    # Our own version may differ, since saved episodes are replayed before any is trusted.
    for package, version in earlier.versions.items():
        if package != "lawn-env" and now.versions.get(package, version) != version:
            yield _was(package, version, now.versions[package])
    if earlier.optimum is not None and now.optimum is None:
        yield _was("optimum", True, False)
    elif earlier.optimum not in (None, now.optimum):
        yield "optimum_max_nodes changed"
    kept = set(now.all_series())
    for point, label in earlier.rows():
        if (series := earlier.series(point, label)) not in kept:
            same_scenario = [each.policy for each in kept if each.scenario == series.scenario]
            if same_scenario:
                yield _lost_policy(label, earlier.policies[series.policy], now, same_scenario)
            else:
                yield _lost_scenario(earlier, point, now)


def _lost_policy(label: str, old: KnownPolicy, now: Record, places: list[int]) -> str:
    if any(now.policies[place].policy == old.policy for place in places):
        return f"the contents of {label} changed"
    return f"it has the policy {old.policy}, which this run lacks"


def _lost_scenario(earlier: Record, point: int, now: Record) -> str:
    old = earlier.scenarios[earlier.points[point].scenario]

    def changes(new: KnownScenario) -> list[str]:
        before, after = _in_full(old), _in_full(new)
        return [
            f"it has the point {earlier.points[point].name}, which this run lacks"
            if name in (*earlier.varied, "options")
            else _was(f"scenario.{name}", before.get(name), after.get(name))
            for name in after | before
            if before.get(name) != after.get(name)
        ] + [
            f"the contents of {name} changed"
            for name, digest in old.contents.items()
            if new.contents.get(name) != digest
        ]

    nearest = min((changes(now.scenarios[each.scenario]) for each in now.points), key=len)
    return nearest[0] if nearest else "it has a scenario that this run lacks"


def _was(name: str, before: Any, now: Any) -> str:
    return f"{name} was {_brief(before)}, and is now {_brief(now)}"


def _brief(value: Any) -> str:
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else f"{text[:77]}..."
