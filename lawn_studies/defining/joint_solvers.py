"""Keeps a folder's joint PDD on the subproblem solver with which it was begun.

Up to 0.2.0 that was Clarabel, and the policy had no digest. A compiled one has a digest.
"""

from dataclasses import replace

from lawn_studies.defining.entrants import CLARABEL_OPTION, COMPILED, leaves_solver_open
from lawn_studies.defining.record import Record
from lawn_studies.defining.study import Study

_NOTE = (
    "This folder was begun when the joint PDD ran through Clarabel, so it still does. In a new "
    f"folder, add {CLARABEL_OPTION} to the policy's name for the same numbers."
)


def solvers_of(record: Record | None) -> set[str]:
    """Those that play the record's joint PDDs whose names choose none."""
    return {
        "compiled" if known.contents.startswith(COMPILED) else "clarabel"
        for known in (record.policies if record else ())
        if leaves_solver_open(known.policy)
    }


def as_begun(study: Study, earlier: Record | None) -> Study:
    """The study, with Clarabel for its joint PDDs if `earlier` had that."""
    if "clarabel" not in solvers_of(earlier):
        return study
    points = [
        replace(
            point,
            entrants=[
                replace(each, digest="") if leaves_solver_open(each.spec) else each
                for each in point.entrants
            ],
        )
        for point in study.points
    ]
    return replace(study, points=points, notes=[*study.notes, _NOTE])
