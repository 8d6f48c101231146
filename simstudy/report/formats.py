"""Tables as CSV, Markdown and booktabs LaTeX. Text is escaped, so that it is never read as markup or a formula."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from simstudy.report.table import Table

_LATEX_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{character: f"{{{character}}}" for character in "[]*"},
        **{character: f"${character}$" for character in "<>|"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "–": "--",
        "−": "$-$",
        "×": r"$\times$",
        "²": "$^2$",
        "\n": " ",
    }
)


def as_csv(data: pd.DataFrame) -> str:
    """Return the data as CSV, in full precision.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def escaped(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    safe = data.rename(columns=escaped)
    for position, (_, column) in enumerate(data.items()):  # by position, since two columns may have one name
        if not pd.api.types.is_numeric_dtype(column):
            safe.isetitem(position, column.map(escaped).array)
    return as_exact_csv(safe)


def as_exact_csv(data: pd.DataFrame) -> str:
    """Return the data as CSV with every cell as it is, for a program to read."""
    # Some versions of Python quote a carriage return in a cell only if the lines end with one too.
    parts = data.to_csv(index=False, lineterminator="\r\n").split('"')
    parts[::2] = [outside_quotes.replace("\r\n", "\n") for outside_quotes in parts[::2]]
    return '"'.join(parts)


def as_markdown(table: Table) -> str:
    """Return a table as Markdown, with a pipe table for each band (a block of rows with its own headings).

    Markdown has no headings that span columns, so each such `spanner` is put before the heading of its first column.
    """

    def escaped(text: str) -> str:
        return re.sub(r"([\\`*\[\]<>|$&]|\b_|_\b)", r"\\\1", text).replace("\n", " ")

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(map(escaped, cells))} |"

    parts = [f"**{escaped(table.title)}**"]
    for band in table.bands:
        headings = list(band.columns)
        for index, spanner in enumerate(band.spanners):
            first = table.labels + index * table.span(band)
            headings[first] = f"{spanner}: {headings[first]}"
        rule = "|" + ":--|" * table.labels + "--:|" * (len(headings) - table.labels)
        parts += [f"*{escaped(band.caption)}*"] if band.caption else []
        parts.append("\n".join([line(headings), rule, *(line(row) for group in band.groups for row in group)]))
    return "\n\n".join([*parts, *map(escaped, table.notes)]) + "\n"


def _latex_escaped(text: str) -> str:
    escaped = text.translate(_LATEX_ESCAPES)
    # pdflatex stops at a character outside the Latin alphabets, so those are written as code points.
    return re.sub(
        r"[^\x20-\x7e\xa1-\u0125\u0139-\u013e\u0141-\u0148\u014c-\u017e]",
        lambda m: f"(U+{ord(m[0]):04X})",
        escaped,
    )


def as_latex(table: Table) -> str:
    """Return a table as a LaTeX longtable, which can run over a page. It needs booktabs and longtable."""
    n_columns = max(len(band.columns) for band in table.bands)

    def line(cells: Sequence[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", _latex_escaped(cell)) for cell in cells) + r" \\"

    lines = [
        r"\begingroup\scriptsize\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\textwidth}",
        rf"\begin{{longtable}}{{{'l' * table.labels}{'r' * (n_columns - table.labels)}}}",
        rf"\caption{{{_latex_escaped(table.title)}}} \\",
    ]
    for index, band in enumerate(table.bands):
        lines.append(r"\midrule" if index else r"\toprule")
        if band.caption:
            lines.append(rf"\multicolumn{{{n_columns}}}{{c}}{{\textbf{{{_latex_escaped(band.caption)}}}}} \\")
        if band.spanners:
            span = table.span(band)
            spanners = [rf"\multicolumn{{{span}}}{{c}}{{{_latex_escaped(spanner)}}}" for spanner in band.spanners]
            starts = range(table.labels + 1, len(band.columns) + 1, span)
            lines.append(" & ".join([""] * table.labels + spanners) + r" \\")
            lines.append("".join(rf"\cmidrule(lr){{{start}-{start + span - 1}}}" for start in starts))
        lines += [line(band.columns), r"\midrule"]
        lines.append("\n\\addlinespace\n".join("\n".join(map(line, group)) for group in band.groups))
    lines += [r"\bottomrule", r"\end{longtable}", *(rf"\noindent {_latex_escaped(note)}\par" for note in table.notes)]
    return "\n".join([*lines, r"\endgroup", ""])


def latex_document(table_files: Iterable[str]) -> str:
    """Return a LaTeX document that inputs these table files, each on a new page."""
    preamble = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
    ]
    return "\n".join([*preamble, *(rf"\input{{{name}}}\clearpage" for name in table_files), r"\end{document}", ""])
