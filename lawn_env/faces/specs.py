"""An `EnvSpec` whose scenario survives `to_json`, so that a data set can name its environment."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

from gymnasium.envs.registration import EnvSpec

from lawn_env.scenario import FIELD_NAMES, Scenario
from lawn_env.scenario.checks import ScenarioError, plain


def resolve_scenario(source: Any, fields: Mapping[str, Any]) -> Scenario:
    """`Scenario.resolve`, which here also takes the table of fields that JSON gives back."""
    if isinstance(source, Mapping):
        table = {**source, **fields}
        return resolve_scenario(table.pop("scenario", None), table)
    return Scenario.resolve(source, **fields)


def unpack(source: Any, **keywords: Any) -> tuple[Any, dict[str, Any]]:
    """Take `keywords` out of a table of fields, which is how RLlib hands over all of them."""
    if not isinstance(source, Mapping):
        return source, keywords
    table = dict(source)
    keywords = {key: table.pop(key, value) for key, value in keywords.items()}
    return table, keywords


def _other_keywords(spec: EnvSpec) -> dict[str, Any]:
    scenario_keys = {"scenario", *FIELD_NAMES}
    if "max_episode_steps" in spec.kwargs:  # It lengthens episodes, unless this stands beside it.
        scenario_keys.remove("episode_slots")
    return {key: value for key, value in spec.kwargs.items() if key not in scenario_keys}


def with_scenario(spec: EnvSpec, scenario: Scenario) -> EnvSpec:
    """The spec of the same environment in another scenario."""
    keywords = _other_keywords(spec) | {"scenario": scenario}
    if "max_episode_steps" in keywords:
        keywords["episode_slots"] = scenario.episode_slots
    return dataclasses.replace(spec, kwargs=keywords)


def _copy_as(kind: type[EnvSpec], spec: EnvSpec, **changes: Any) -> EnvSpec:
    given = {f.name: getattr(spec, f.name) for f in dataclasses.fields(spec) if f.init}
    return kind(**given | changes)


class ScenarioSpec(EnvSpec):
    """Keeps the keywords as they were given, and writes them as one table of plain fields."""

    def to_json(self) -> str:
        fields = {k: v for k, v in self.kwargs.items() if k in FIELD_NAMES}
        table = resolve_scenario(self.kwargs.get("scenario"), fields).to_dict()
        try:
            Scenario(**table)
        except ScenarioError as error:
            raise ScenarioError(
                f"the scenario cannot be stored as JSON, which holds no Python object: {error}"
            ) from None
        others = {key: plain(value) for key, value in _other_keywords(self).items()}
        return _copy_as(EnvSpec, self, kwargs=others | {"scenario": table}).to_json()


def storable(spec: EnvSpec | None) -> EnvSpec | None:
    """`spec` itself if JSON can hold its keywords, and otherwise a `ScenarioSpec`."""
    if spec is None:
        return None
    try:
        json.dumps(spec.kwargs)
    except (TypeError, ValueError):
        return _copy_as(ScenarioSpec, spec)
    return spec
