"""Builds an entrant's policy for one scenario, and checks that the two fit."""

import contextlib
import functools
import sys
import traceback
from collections.abc import Iterator, Mapping
from typing import Any

import cloudpickle

import agents
import oracles
from lawn_env import Scenario
from lawn_env.faces.layout import observation_space
from lawn_env.turns import PROCESS_SEEDS
from lawn_studies.defining import policy_specs
from lawn_studies.defining.entrants import MAX_POLICIES, Entrant, digest_of
from lawn_studies.defining.fingerprints import pickled
from lawn_studies.defining.own_fields import check_own
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.saved_answers import SavedAnswers
from lawn_studies.errors import StudyError, describe, exits_named, is_users_file, place_of
from oracles import Policy
from oracles.episode.own_an import check_an_timing
from oracles.held_decisions import check_scorable_alone


class Player:
    """An entrant in one of a study's scenarios.

    Attributes:
        scenario: The study's with the entry's own fields, its AN solver aside.
        own_fields: Those in which the two differ, as plain data.
        given_solver: None, or the AN solver that was put beside the policy.
        hidden_size: How many numbers at the end of an observation are not for this policy.
    """

    def __init__(self, entrant: Entrant, study_scenario: Scenario) -> None:
        self._entrant, self._study_scenario = entrant, study_scenario
        self.hidden_size, self._unused = 0, None
        self._model: Any = None
        # Building a network draws its first weights.
        with PROCESS_SEEDS, _faults_named(entrant.label):
            if entrant.kind is Kind.BUILT_IN:
                self._take_fields({})
            else:
                self._adopt(self._load())
            solver = self.solver_for(policy := self.new_policy())
            if solver != self.scenario.an_solver:
                self.scenario.replace(an_solver=solver)
            check_an_timing(policy, solver, self.scenario)
            if policy.clairvoyant and entrant.kind is Kind.BUILT_IN:
                check_scorable_alone("it", self.scenario, solver)

    def new_policy(self) -> Policy:
        """An unused one. State left by an episode would make results depend on the jobs' cuts."""
        if self._entrant.kind is Kind.BUILT_IN:
            return oracles.make_policy(self._entrant.built_in_name, self.scenario)
        return self._policy if self._unused is None else cloudpickle.loads(self._unused)

    def solver_for(self, policy: Policy) -> Any:
        """The AN solver that scores a policy from `new_policy`."""
        return self.given_solver or policy.an_solver or self.scenario.an_solver

    def notes(self, seeds: range) -> list[str]:
        """What a model has to say of being scored on these seeds. Each follows its label."""
        return list(self._model.study_notes(seeds)) if hasattr(self._model, "study_notes") else []

    def _take_fields(self, defaults: Mapping[str, Any]) -> None:
        check_own(defaults)
        fields, shared = {**defaults, **self._entrant.fields}, self._study_scenario
        self.given_solver = fields.pop("an_solver", None)
        fields = {name: value for name, value in fields.items() if value != getattr(shared, name)}
        self.scenario = own = Scenario.resolve(shared, **fields)
        changed = [name for name in fields if getattr(own, name) != getattr(shared, name)]
        self.own_fields = {name: own.to_dict().get(name) for name in changed}

    def _load(self) -> Any:
        entrant = self._entrant
        if entrant.kind in (Kind.OBJECT, Kind.IMPORT):
            loaded = entrant.with_code_loaded().spec
            return loaded(**entrant.options) if isinstance(loaded, type) else loaded
        if digest_of(entrant.spec) != entrant.digest:
            raise ValueError("its file is not the one the study began with")
        if entrant.kind is Kind.ANSWERS:
            return SavedAnswers(entrant.spec, self._study_scenario)
        if entrant.kind is Kind.SB3_ZIP:
            return _unpickled_once(entrant.spec, entrant.digest)
        return agents.load_policy(entrant.spec)

    def _adopt(self, model: Any) -> None:
        entrant = self._entrant
        # Only a program that has imported Stable-Baselines3 can hold one of its models.
        sb3 = sys.modules.get("stable_baselines3.common.base_class")
        if sb3 is not None and isinstance(model, sb3.BaseAlgorithm):
            from agents.sb3_models import adopt_sb3_model

            model = adopt_sb3_model(model)
        self._take_fields(getattr(model, "scenario_fields", {}))
        if entrant.kind in (Kind.SHIPPED, Kind.WEIGHTS):
            model = _learned_for(entrant.spec, self.scenario)
        if entrant.options and not isinstance(entrant.with_code_loaded().spec, type):
            model = functools.partial(model, **entrant.options)
        if (course_size := self.scenario.controls.course_size) and self._fits_unsteered(model):
            self.hidden_size = course_size
        elif hasattr(model, "check_scenario"):
            model.check_scenario(self.scenario)
        self._model, self._policy = model, oracles.as_policy(model)
        # A model with predict() is handed its state, and may be too large to copy each time.
        self._unused = None if hasattr(model, "predict") else pickled(self._policy)

    def _fits_unsteered(self, model: Any) -> bool:
        if not hasattr(model, "check_scenario"):
            space = getattr(model, "observation_space", None)
            return space is not None and space.shape == observation_space(self.scenario).shape
        try:
            model.check_scenario(self.scenario.without_steering())
        except ValueError:
            return False
        return True


def _learned_for(spec: str, scenario: Scenario) -> Any:
    with contextlib.suppress(ValueError):
        return agents.load_policy(spec, scenario=scenario.without_steering())
    return agents.load_policy(spec, scenario=scenario)


@functools.lru_cache(MAX_POLICIES)
def _unpickled_once(spec: str, digest: str) -> Any:
    path, *statistics = policy_specs.files_of(spec)
    return agents.load_sb3_model(path, statistics[0] if statistics else None)


@contextlib.contextmanager
def _faults_named(label: str) -> Iterator[None]:
    who = f"policy {label!r}"
    with exits_named(who):
        try:
            yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            is_users = any(is_users_file(frame.filename) for frame in frames)
            if isinstance(error, TypeError | ValueError):
                fault = str(error).removeprefix(f"{who}: ")
                raise StudyError(f"{who}: {fault}{place_of(error) * is_users}") from error
            if isinstance(error, ImportError) and not is_users:
                raise  # it names the extra to install
            raise StudyError(f"{who} cannot be built: {describe(error)}") from error
