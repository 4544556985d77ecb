"""Tables for a paper. They need no LaTeX package, and users' text stays text."""

from collections.abc import Sequence

from lawn_studies.errors import printable
from lawn_studies.reporting.tables import Table

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {character: f"{{{character}}}" for character in "[]*"}  # which a \\ before would take
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "±": r"$\pm$",
        "\N{MICRO SIGN}": r"$\mu$",
    }
)
# About as many characters as fit an IEEE column in \footnotesize.
_COLUMN_CHARACTERS = 62
_LONGEST_UNBROKEN = 40


def as_latex(tables: Sequence[Table]) -> str:
    """One float for each table; a wide one spans both columns."""
    return "\n".join(map(_float, tables))


def escaped(text: str) -> str:
    """`text`, such that LaTeX prints it and obeys none of it."""
    return printable(text).translate(_ESCAPES).replace("--", "-{}-")


def _float(table: Table) -> str:
    header = [name.split("\n") for name in table.header]
    widths = [
        max(map(len, [*lines, *(row[index] for row in table.rows)]))
        for index, lines in enumerate(header)
    ]
    long_share = 0.7 / max(sum(width > _LONGEST_UNBROKEN for width in widths), 2)
    columns = [
        f"p{{{long_share:.2f}\\linewidth}}"
        if width > _LONGEST_UNBROKEN
        else "lr"[i >= table.text_columns]
        for i, width in enumerate(widths)
    ]
    kind = "table*" if sum(widths) + 3 * len(widths) > _COLUMN_CHARACTERS else "table"
    depth = max(map(len, header))
    head = zip(*([""] * (depth - len(lines)) + lines for lines in header), strict=True)
    lines = [
        rf"\begin{{{kind}}}",
        r"\centering\footnotesize",
        rf"\caption{{{escaped(table.title)}}}",
        rf"\begin{{tabular}}{{{''.join(columns)}}}",
        r"\hline",
        *(_row(row, len(row)) for row in head),
        r"\hline",
        *(_row(row, table.text_columns) for row in table.rows),
        r"\hline",
        r"\end{tabular}",
        *[rf"\par\smallskip {escaped(table.note)}"] * bool(table.note),
        rf"\end{{{kind}}}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: Sequence[str], text_columns: int) -> str:
    words = [escaped(cell) for cell in cells[:text_columns]]
    numbers = [escaped(cell).replace("-", "$-$") for cell in cells[text_columns:]]
    return " & ".join([*words, *numbers]) + r" \\"
