"""What `compare`, `sweep`, `eve_map`, `paper` and `load` return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from lawn_studies.errors import StudyError
from lawn_studies.reporting.drawing import Plot
from lawn_studies.reporting.latex import as_latex
from lawn_studies.reporting.notes import PolicyNote
from lawn_studies.reporting.page import notebook_html
from lawn_studies.reporting.tables import Table, as_text
from lawn_studies.reporting.views import USUAL, View


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The numbers of a study. Printing it gives the tables that the command prints.

    Attributes:
        summary: One row for each scenario and policy; docs/studies.md lists the columns.
        slots: One row for each scenario, policy, episode and slot, with those that the summary
            leaves out under delay.
        notes: What a reader must know about these numbers, failed solves included.
        out: The folder with the files, or None if nothing was written.
        claims: From `paper` alone: each claim, what was measured, and the verdict.
    """

    summary: pd.DataFrame
    slots: pd.DataFrame
    notes: list[str]
    out: Path | None
    claims: pd.DataFrame | None = None
    _tables: list[Table] = field(default_factory=list)
    _plots: list[Plot] = field(default_factory=list)
    _policy_notes: list[PolicyNote] = field(default_factory=list)
    _redraw: Callable[[View], list[Plot]] | None = None

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Every matplotlib figure, by the name of its file."""
        return {plot.name: plot.figure() for plot in self._plots}

    def figure(
        self,
        name: str | None = None,
        *,
        measure: str | None = None,
        layout: str | None = None,
        flight: int | None = None,
    ) -> Figure:
        """A new copy of one figure, by default the first, to change and save.

        The keywords ask for other figures than the study's own, as they do of `load`.
        """
        plots = self._plots
        if (view := View(measure, layout, flight)) != USUAL:
            if self._redraw is None:
                raise StudyError("the suite's figures take no measure, layout or flight")
            plots = self._redraw(view)
        for plot in plots:
            if name in (None, plot.name):
                return plot.figure()
        raise StudyError(f"no figure is called {name!r}; there are {[p.name for p in plots]}")

    def to_latex(self) -> str:
        """The tables, as in tables.tex."""
        return as_latex(self._tables)

    def _repr_html_(self) -> str:
        return notebook_html(self._tables, self.notes)

    def __repr__(self) -> str:
        return as_text(self._tables, self.notes)
