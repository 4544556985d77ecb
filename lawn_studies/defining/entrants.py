"""The policies of a study: labelled, fingerprinted, and ready to be sent to a worker."""

import contextlib
import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lawn_env.scenario import OWN_FIELDS
from lawn_studies.defining import policy_specs
from lawn_studies.defining.fingerprints import file_digest, object_digest
from lawn_studies.defining.named_code import (
    NamedFunction,
    code_digest,
    digest_of_object,
    import_code,
    imported,
    parts_of,
)
from lawn_studies.defining.optimum import SlotOptimum
from lawn_studies.defining.own_fields import assignments, name_of, split_fields
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.errors import StudyError, printable

Policies = str | Iterable[Any] | Mapping[str, Any]
MAX_POLICIES = 32
MAX_LABEL_LENGTH = 200
# How the digest of a compiled joint PDD starts, and the option that selects the other solver.
COMPILED, CLARABEL_OPTION = "compiled ", ":subproblem_solver=clarabel"


@dataclass(frozen=True, eq=False)
class Entrant:
    """One policy of a study.

    Attributes:
        digest: Stands for the contents of its files or its code.
        options: Keywords for the user's function or class.
        fields: Its own values of scenario fields, and `fields_digest` stands for their code.
    """

    label: str
    kind: Kind
    spec: Any
    digest: str
    options: Mapping[str, Any] = field(default_factory=dict)
    fields: Mapping[str, Any] = field(default_factory=dict)
    fields_digest: str = ""

    @classmethod
    def of(cls, label: str, spec: Any) -> "Entrant":
        """Fingerprint a name, a file, "module:name" or an object, with any fields of its own."""
        spec, fields = split_fields(spec)
        kind = policy_specs.kind_of(spec)
        if kind in policy_specs.FILES:
            spec = policy_specs.absolute(spec)
        return cls(label, kind, spec, digest_of(spec))._with_fields(fields)

    def with_option(self, name: str, value: Any) -> "Entrant":
        """The same policy with one more option, or with one more field of its own."""
        if name in self.fields:
            raise StudyError(f"policy {self.label!r} has no option {name} to vary: it is set")
        if name in OWN_FIELDS and not self._takes_keyword(name):
            return self._with_fields({name: value})
        if self.kind is Kind.BUILT_IN:
            return replace(self, spec=f"{self.spec}:{name}={value}")
        if self.kind not in (Kind.IMPORT, Kind.OBJECT):
            raise StudyError(f"policy {self.label!r} has no option {name} to vary")
        return replace(self, options={**self.options, name: value})

    @property
    def is_users_code(self) -> bool:
        """Whether the policy is, or any of its own fields."""
        is_code = self.kind in (Kind.IMPORT, Kind.OBJECT) and self.spec is not SlotOptimum
        return is_code or bool(self.fields_digest)

    @property
    def built_in_name(self) -> str:
        """What `make_policy` is given. A joint PDD with no digest runs through Clarabel."""
        return self.spec + CLARABEL_OPTION * (leaves_solver_open(self.spec) and not self.digest)

    @property
    def contents(self) -> str:
        return self.digest + self.fields_digest

    @property
    def can_be_typed(self) -> bool:
        are_named = all(isinstance(each, NamedFunction) for each in _functions(self.fields))
        return are_named and self.kind is not Kind.OBJECT

    @property
    def text(self) -> str:
        """The policy as the command line names it, as far as it can."""
        name = f"<{name_of(self.spec)}>" if self.kind is Kind.OBJECT else name_of(self.spec)
        options = [f"{key}={value!r}" for key, value in self.options.items()]
        return ":".join([name, *options, *assignments(self.fields)])

    def with_code_loaded(self) -> "Entrant":
        """The same policy, holding the object that its "module:name" stands for here."""
        if self.kind is Kind.IMPORT:
            return replace(self, kind=Kind.OBJECT, spec=import_code(self.spec))
        return self

    def _with_fields(self, more: Mapping[str, Any]) -> "Entrant":
        fields = dict(sorted({**self.fields, **imported(more)}.items()))
        digest = "".join(map(digest_of_object, _functions(fields)))
        return replace(self, fields=fields, fields_digest=digest)

    def _takes_keyword(self, name: str) -> bool:
        """Whether the user's code has an option of that name, which then hides the field."""
        with contextlib.suppress(TypeError, ValueError):
            parameters = inspect.signature(self.with_code_loaded().spec).parameters
            return name in parameters.keys() - {"observation", "an_solver"}
        return False


def _functions(fields: Mapping[str, Any]) -> list[Any]:
    return [part for value in fields.values() for part in parts_of(value) if callable(part)]


def leaves_solver_open(spec: Any) -> bool:
    """Whether this names a joint PDD, but not its subproblem solver."""
    is_joint = isinstance(spec, str) and spec.split(":")[0].strip() in (
        "joint-pdd",
        "joint-pdd-own-an",
    )
    return is_joint and "subproblem_solver" not in spec


def digest_of(spec: Any) -> str:
    """Stands for a policy's code or files. Of the built-in names, only the joint PDD has one."""
    if leaves_solver_open(spec):
        return COMPILED + spec
    if (kind := policy_specs.kind_of(spec)) is Kind.OBJECT:
        return object_digest(spec)
    if kind is Kind.IMPORT:
        return code_digest(spec)
    return "".join(map(file_digest, policy_specs.files_of(spec)))


def labelled_specs(given: Policies) -> list[tuple[str, Any]]:
    """Label a list of policies, a `{label: policy}`, one policy, or names between commas."""
    if isinstance(given, Mapping):
        return list(given.items())
    specs = policy_specs.split_specs(given) if isinstance(given, str) else given
    return [(default_label(s), s) for s in (specs if isinstance(specs, Iterable) else [specs])]


def enter(given: Policies) -> tuple[Entrant, ...]:
    """The policies, labelled and fingerprinted."""
    labelled = labelled_specs(given)
    if not 1 <= len(labelled) <= MAX_POLICIES:
        raise StudyError(f"policies: give from 1 to {MAX_POLICIES}, not {len(labelled)}")
    entrants = tuple(Entrant.of(label, spec) for label, spec in labelled)
    check_labels([entrant.label for entrant in entrants])
    return entrants


def default_label(spec: Any) -> str:
    """What to call a policy that was given no label."""
    return printable(name_of(spec))[-MAX_LABEL_LENGTH:]


def check_labels(labels: list[str]) -> None:
    """Refuse labels that a table could not show, or tell apart."""
    for label in labels:
        if not (isinstance(label, str) and label.strip() and printable(label) == label):
            raise StudyError(f"a policy's name must be one line of printable text, not {label!r}")
        if len(label) > MAX_LABEL_LENGTH:
            raise StudyError(f"label {label[:20]!r}... is over {MAX_LABEL_LENGTH} characters long")
        if labels.count(label) > 1:
            raise StudyError(f"two policies are called {label!r}; drop one, or label them apart")
