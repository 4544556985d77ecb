"""The ways to find the AN. A new solver is a function that fills in rows, and a line below."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from lawn_env import limits
from lawn_env.an_design import built_in
from lawn_env.an_design.beliefs import design_for_beliefs
from lawn_env.an_design.in_python import Solver, design_in_python, takes_age
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.rates.listeners import MMSE, Listener
from lawn_env.rates.scorer import Scorer
from lawn_env.snapshot import ONE_EVE, Eves

# As many designs as run side by side in vector lanes, and so cost little more than one.
_LANES = 16


@dataclass(frozen=True)
class Designer:
    """One AN solver, and all that other code may need to know of it."""

    design: Callable[[Scorer, Rows, Frames], None]
    for_beliefs: Callable[[Scorer, Rows, Frames], Any] | None = None
    is_vetted: bool = False  # AN that turns out worse than none is dropped.
    is_compiled: bool = True
    faces_any_eves: bool = False  # Also those who decode apart, or cancel.
    designs_at_once: int = 1
    when_certain: str | None = None  # The solver that takes its place under perfect knowledge.
    most_antennas: tuple[int, int] = limits.MAX_ANTENNAS, limits.MAX_TOTAL_AP_ANTENNAS
    fallback: str | None = None  # The solver to advise where this one meets its limits.

    @property
    def takes_beliefs(self) -> bool:
        return self.for_beliefs is not None

    def design_and_score(
        self,
        scorer: Scorer,
        rows: Rows,
        known: Frames,
        truth: Frames,
        listener: Listener = MMSE,
        due: Rows | None = None,
    ) -> None:
        """Design the AN from what is `known`, a snapshot or a belief, and score it on `truth`.

        If only some rows are `due`, the others keep the AN that they have.
        """
        due = due or rows
        scored_on = (
            self._design_from(scorer, due, known) if due is rows or len(due.indices) else None
        )
        if scored_on is not truth or due is not rows:
            scorer.score(rows, truth)
        scorer.overhear(rows, truth, listener)

    def _design_from(self, scorer: Scorer, rows: Rows, known: Frames) -> Frames | None:
        """Fill in the rows' AN. Returns the frames on which that has also scored it, if any."""
        scorer.check_eves(known)
        if known.samples and self.for_beliefs:
            self.for_beliefs(scorer, rows, known)
            return None
        self.design(scorer, rows, known)
        if not self.is_vetted:
            return None
        scorer.score(rows, known, vet=True)
        return known


def _run_plug_in(path: str, scorer: Scorer, rows: Rows, known: Frames) -> None:
    design_in_python(pkgutil.resolve_name(path), False, scorer, rows, known)


def _plug_in(path: str) -> Designer:
    """A slow reference solver, which is imported only when it is used."""
    return Designer(partial(_run_plug_in, path), is_compiled=False)


DESIGNERS = {
    "pdd": Designer(
        built_in.by_pdd,
        is_vetted=True,
        faces_any_eves=True,
        most_antennas=(limits.MAX_PDD_ANTENNAS, limits.MAX_PDD_TOTAL_ANTENNAS),
        fallback="direct",
    ),
    "direct": Designer(built_in.by_direct, is_vetted=True, faces_any_eves=True),
    "fast": Designer(
        built_in.across_lanes, is_vetted=True, faces_any_eves=True, designs_at_once=_LANES
    ),
    "robust": Designer(
        built_in.across_lanes,  # One frame is a belief of one.
        for_beliefs=design_for_beliefs,
        is_vetted=True,
        faces_any_eves=True,
        designs_at_once=_LANES,
        when_certain="direct",
    ),
    "isotropic": Designer(built_in.isotropic, faces_any_eves=True),
    "none": Designer(built_in.silent, faces_any_eves=True),
    "sca": _plug_in("oracles.convex.sca:solve_sca"),
    "pdd-printed": _plug_in("oracles.convex.printed_pdd:solve_printed_pdd"),
}


def designer_of(solver: Solver) -> Designer:
    if isinstance(solver, str) and solver in DESIGNERS:
        return DESIGNERS[solver]
    if not callable(solver):
        raise ValueError(f"solver must be one of {tuple(DESIGNERS)} or a callable, got {solver!r}")
    design = partial(design_in_python, solver, takes_age(solver))
    return Designer(design, is_compiled=False, faces_any_eves=True)


def check_solver_fits(solver: Solver, num_aps: int, ap_antennas: int, eves: Eves = ONE_EVE) -> None:
    """Refuse a network that is too large for the solver, or Eves that it cannot design against."""
    designer = designer_of(solver)
    if not designer.faces_any_eves:
        eves.require_one_linear(f"the {solver!r} solver")
    sizes = {"ap_antennas": ap_antennas, "num_aps * ap_antennas": num_aps * ap_antennas}
    for (name, size), most in zip(sizes.items(), designer.most_antennas, strict=True):
        if size > most:
            raise ValueError(
                f"{name} is {size}, but the {solver!r} solver takes at most {most}; "
                f"use {designer.fallback!r}"
            )
