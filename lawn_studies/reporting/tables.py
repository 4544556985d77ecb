"""Tables of text, and how they look in a terminal and in Markdown."""

import io
import re
import shutil
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from lawn_studies.errors import printable

_MOST_PRINTED_ROWS = 200
_MOST_PRINTED_NOTES = 30
_WIDEST_NAME = 40


@dataclass(frozen=True)
class Table:
    """Cells that are already formatted. The first `text_columns` hold words, the rest numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    ruled: bool = False  # for cells of several lines
    note: str = ""  # for where the table goes without the study's notes


def abridged(table: Table) -> Table:
    """No more rows than a reader would scroll through, with a title that says so."""
    if len(table.rows) <= _MOST_PRINTED_ROWS:
        return table
    title = (
        f"{table.title} (the first {_MOST_PRINTED_ROWS} of {len(table.rows)} rows of summary.csv)"
    )
    return replace(table, title=title, rows=table.rows[:_MOST_PRINTED_ROWS])


def as_text(tables: Sequence[Table], notes: Sequence[str]) -> str:
    """The tables and notes as plain text. No cell is cut short, or read as markup."""
    blocks = [_table_text(abridged(table)) for table in tables]
    shown = list(notes[:_MOST_PRINTED_NOTES])
    if len(notes) > len(shown):
        shown.append(f"{len(notes) - len(shown)} more notes are in the report.")
    wrapper = textwrap.TextWrapper(
        min(shutil.get_terminal_size((100, 24)).columns, 100),
        initial_indent="- ",
        subsequent_indent="  ",
        break_on_hyphens=False,
        break_long_words=False,
    )
    return "\n\n".join([*blocks, "\n".join(wrapper.fill(printable(note)) for note in shown)])


def as_markdown(tables: Sequence[Table]) -> str:
    """Each table under its title, with whatever Markdown would act on escaped."""

    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|$&~]", r"\\\g<0>", printable(text.replace("\n", " ")))

    blocks = []
    for table in tables:
        rule = ["---:" if i >= table.text_columns else "---" for i in range(len(table.header))]
        lines = (
            f"| {' | '.join(map(escaped, row))} |" for row in (table.header, rule, *table.rows)
        )
        note = [escaped(table.note), ""] if table.note else []
        blocks.append("\n".join([escaped(table.title), "", *lines, "", *note]))
    return "\n".join(blocks)


def _table_text(table: Table) -> str:
    grid = rich.table.Table(
        box=box.HORIZONTALS if table.ruled else box.SIMPLE_HEAD,
        show_lines=table.ruled,
        show_edge=False,
        padding=(0, 1, 0, 0),
    )
    for index, name in enumerate(table.header):
        if index < table.text_columns:
            grid.add_column(Text(name), overflow="fold", max_width=_WIDEST_NAME)
        else:
            grid.add_column(Text(name), justify="right", no_wrap=True)
    for row in table.rows:
        grid.add_row(*(Text(printable(cell)) for cell in row))
    text = io.StringIO()
    Console(file=text, width=1000, color_system=None, force_jupyter=False).print(grid)
    lines = [printable(table.title), *(line.rstrip() for line in text.getvalue().splitlines())]
    return "\n".join(lines)
