"""The policies of a study: labelled, fingerprinted, and rebuilt wherever a job runs."""

import functools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle

import oracles
from lawn_env import Scenario
from lawn_env.turns import PROCESS_SEEDS
from lawn_studies.defining import policy_specs
from lawn_studies.defining.fingerprints import (
    file_digest,
    object_digest,
    pickled,
    source_digest,
)
from lawn_studies.defining.optimum import SlotOptimum
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.users_code import importing_afresh
from lawn_studies.errors import StudyError, printable
from oracles import Policy

Policies = str | Iterable[Any] | Mapping[str, Any]
MAX_POLICIES = 32
MAX_LABEL_LENGTH = 200


@dataclass(frozen=True, eq=False)
class Entrant:
    """One policy of a study.

    Attributes:
        digest: Stands for the contents of its files or its code.
        an_solver: None, or the solver that scores its modes in place of any other.
        options: Keywords for the user's function or class.
    """

    label: str
    kind: Kind
    spec: Any
    digest: str
    an_solver: Any = None
    solver_digest: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, label: str, spec: Any) -> "Entrant":
        """Fingerprint a name, a file, "module:name" or an object, with or without an AN solver."""
        spec, solver = policy_specs.split_solver(spec)
        kind = policy_specs.kind_of(spec)
        if kind in policy_specs.FILES:
            spec = policy_specs.absolute(spec)
        entrant = cls(label, kind, spec, _digest(kind, spec))
        return entrant if solver is None else entrant.with_option("an_solver", solver)

    def with_option(self, name: str, value: Any) -> "Entrant":
        """The same policy with one more option. Any policy takes `an_solver`."""
        if name == "an_solver" and self.an_solver is None:
            is_name = isinstance(value, str) and not policy_specs.names_code(value)
            code = "" if is_name else _digest(policy_specs.kind_of(value), value)
            return replace(self, an_solver=value, solver_digest=code)
        if self.kind is Kind.BUILT_IN and name != "an_solver":
            return replace(self, spec=f"{self.spec}:{name}={value}")
        if self.kind not in (Kind.IMPORT, Kind.OBJECT) or name == "an_solver":
            raise StudyError(f"policy {self.label!r} has no option {name} to vary")
        return replace(self, options={**self.options, name: value})

    @property
    def is_users_code(self) -> bool:
        """Whether the policy or its AN solver is."""
        has_solver = callable(self.an_solver) or policy_specs.names_code(self.an_solver)
        is_code = self.kind in (Kind.IMPORT, Kind.OBJECT) and self.spec is not SlotOptimum
        return has_solver or is_code

    @property
    def contents(self) -> str:
        """The digests of the policy and of its AN solver."""
        return self.digest + self.solver_digest

    @property
    def can_be_typed(self) -> bool:
        return self.kind is not Kind.OBJECT and not callable(self.an_solver)

    @property
    def text(self) -> str:
        """The policy as the command line names it, as far as it can."""
        name = policy_specs.name_of(self.spec)
        parts = [f"<{name}>" if self.kind is Kind.OBJECT else name]
        parts += [f"{key}={value!r}" for key, value in self.options.items()]
        if self.an_solver is not None:
            parts.append(f"an_solver={policy_specs.name_of(self.an_solver)}")
        return ":".join(parts)

    def with_code_loaded(self) -> "Entrant":
        """The same policy, holding the objects that its "module:name" texts stand for here."""
        loaded = replace(self, an_solver=_loaded_code(self.an_solver))
        if self.kind is Kind.IMPORT:
            return replace(loaded, kind=Kind.OBJECT, spec=_loaded_code(self.spec))
        return loaded

    def solver_for(self, policy: Policy, scenario: Scenario) -> Any:
        """The AN solver that scores `policy`, which `builder` gave."""
        return _loaded_code(self.an_solver) or policy.an_solver or scenario.an_solver

    def builder(self, scenario: Scenario) -> Callable[[], Policy]:
        """A function that gives an unused policy for each episode.

        State that one episode left behind would make results depend on how jobs were cut.
        """
        if self.kind is Kind.BUILT_IN:
            return lambda: oracles.make_policy(self.spec, scenario)
        with PROCESS_SEEDS:  # building a network draws its first weights
            loaded = self._load(scenario)
            policy = policy_specs.adapt(loaded, scenario, self.label, self.options)
        # A model with predict() is handed its state, and may be too large to copy each time.
        unused = None if hasattr(loaded, "predict") else pickled(policy)
        return (lambda: policy) if unused is None else (lambda: cloudpickle.loads(unused))

    def _load(self, scenario: Scenario) -> Any:
        if self.kind in (Kind.OBJECT, Kind.IMPORT):
            return _loaded_code(self.spec)
        digest = _digest(self.kind, self.spec)
        if digest != self.digest:
            raise StudyError(f"policy {self.label!r}: its file is not the one the study began with")
        if self.kind is Kind.SB3_ZIP:
            return _unpickled_once(self.spec, digest)
        return policy_specs.load_learned(self.spec, scenario, self.label)


@functools.lru_cache(MAX_POLICIES)
def _unpickled_once(spec: str, digest: str) -> Any:
    return policy_specs.load_sb3(spec)


def _loaded_code(value: Any) -> Any:
    return policy_specs.import_code(value) if policy_specs.names_code(value) else value


def _digest(kind: Kind, spec: Any) -> str:
    if kind is Kind.OBJECT:
        return object_digest(spec)
    if kind is Kind.IMPORT:
        module = spec.split(":")[0]
        with PROCESS_SEEDS, importing_afresh(module):
            loaded = policy_specs.import_code(spec)
        return source_digest(module, getattr(loaded, "__module__", None))
    return "".join(map(file_digest, policy_specs.files_of(spec)))


def enter(given: Policies) -> tuple[Entrant, ...]:
    """Label and fingerprint a list of policies, a `{label: policy}`, or names between commas."""
    if isinstance(given, str):
        given = policy_specs.split_specs(given)
    if isinstance(given, Mapping):
        labelled = list(given.items())
    elif isinstance(given, Iterable):
        labelled = [(default_label(spec), spec) for spec in given]
    else:
        labelled = [(default_label(given), given)]
    if not 1 <= len(labelled) <= MAX_POLICIES:
        raise StudyError(f"policies: give from 1 to {MAX_POLICIES}, not {len(labelled)}")
    entrants = tuple(Entrant.of(label, spec) for label, spec in labelled)
    check_labels([entrant.label for entrant in entrants])
    return entrants


def default_label(spec: Any) -> str:
    """What to call a policy that was given no label."""
    return printable(policy_specs.name_of(spec))[-MAX_LABEL_LENGTH:]


def check_labels(labels: list[str]) -> None:
    """Refuse labels that a table could not show, or tell apart."""
    for label in labels:
        if not (isinstance(label, str) and label.strip() and printable(label) == label):
            raise StudyError(f"a policy's name must be one line of printable text, not {label!r}")
        if len(label) > MAX_LABEL_LENGTH:
            raise StudyError(f"label {label[:20]!r}... is over {MAX_LABEL_LENGTH} characters long")
        if labels.count(label) > 1:
            raise StudyError(f"two policies are called {label!r}; drop one, or label them apart")
