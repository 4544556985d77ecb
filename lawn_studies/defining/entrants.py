"""The policies of a study: labelled, fingerprinted, and rebuilt wherever a job runs."""

import importlib
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cloudpickle

import oracles
from lawn_env import Scenario
from lawn_studies.defining import policy_specs
from lawn_studies.defining.fingerprints import file_digest, object_digest, pickled, source_digest
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.errors import StudyError, printable
from oracles import Policy

Policies = str | Iterable[Any] | Mapping[str, Any]
MAX_POLICIES = 32
MAX_LABEL_LENGTH = 200

_FILES = (Kind.WEIGHTS, Kind.SB3_ZIP)
_source_when_imported: dict[str, str] = {}


@dataclass(frozen=True, eq=False)
class Entrant:
    """One policy of a study. `digest` stands for the contents of its file or its code."""

    label: str
    kind: Kind
    spec: Any
    digest: str

    @classmethod
    def of(cls, label: str, spec: Any) -> "Entrant":
        """Fingerprint `spec`, which is anything that `resolve_policy` takes."""
        kind = policy_specs.kind_of(spec)
        if kind in _FILES:
            policy_specs.check_exists(spec)
            spec = os.path.abspath(spec)
        return cls(label, kind, spec, _digest(kind, spec))

    @property
    def is_users_code(self) -> bool:
        return self.kind in (Kind.IMPORT, Kind.OBJECT)

    @property
    def text(self) -> str:
        """The policy as the command line names it, as far as it can."""
        name = policy_specs.name_of(self.spec)
        return f"<{name}>" if self.kind is Kind.OBJECT else name

    def builder(self, scenario: Scenario) -> Callable[[], Policy]:
        """A function that gives an unused policy for each episode.

        State that one episode left behind would make results depend on how jobs were cut.
        """
        if self.kind is Kind.BUILT_IN:
            return lambda: oracles.make_policy(self.spec, scenario)
        loaded = self._load()
        policy = policy_specs.adapt(loaded, scenario, self.label)
        # A model with predict() is handed its state, and may be too large to copy each time.
        unused = None if hasattr(loaded, "predict") else pickled(policy)
        return (lambda: policy) if unused is None else (lambda: cloudpickle.loads(unused))

    def _load(self) -> Any:
        if self.kind is Kind.OBJECT:
            return self.spec
        if _digest(self.kind, self.spec) != self.digest:
            raise StudyError(f"policy {self.label!r}: its file is not the one the study began with")
        return _load_once(self.spec, self.digest)


@lru_cache(MAX_POLICIES)
def _load_once(spec: str, digest: str) -> Any:
    return policy_specs.load(spec)


def _digest(kind: Kind, spec: Any) -> str:
    if kind is Kind.OBJECT:
        return object_digest(spec)
    if kind is Kind.IMPORT:
        return _fresh_source_digest(spec)
    if kind is Kind.PRETRAINED:
        return file_digest(importlib.import_module("agents").PRETRAINED_PATH)
    return file_digest(spec) if kind in _FILES else ""


def _fresh_source_digest(spec: str) -> str:
    """Import again after an edit, or a notebook or a Dask worker would run the old code."""
    module = spec.split(":")[0]
    if module in _source_when_imported and source_digest(module) != _source_when_imported[module]:
        sys.modules.pop(module, None)
    loaded = policy_specs.load(spec)
    _source_when_imported[module] = source_digest(module)
    return source_digest(module, getattr(loaded, "__module__", None))


def enter(given: Policies) -> tuple[Entrant, ...]:
    """Label and fingerprint a list of policies, a `{label: policy}`, or names between commas."""
    if isinstance(given, str):
        given = policy_specs.split_specs(given)
    if isinstance(given, Mapping):
        labelled = list(given.items())
    elif isinstance(given, Iterable):
        labelled = [(_default_label(spec), spec) for spec in given]
    else:
        labelled = [(_default_label(given), given)]
    if not 1 <= len(labelled) <= MAX_POLICIES:
        raise StudyError(f"policies: give from 1 to {MAX_POLICIES}, not {len(labelled)}")
    entrants = tuple(Entrant.of(label, spec) for label, spec in labelled)
    check_labels([entrant.label for entrant in entrants])
    return entrants


def _default_label(spec: Any) -> str:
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
