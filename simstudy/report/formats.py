"""Tables as CSV, Markdown and booktabs LaTeX. Whatever a cell holds, it stays text."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from simstudy.report.table import Table

_LATEX = str.maketrans(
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
    """In full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    text = {name: data[name].map(inert) for name in data if not pd.api.types.is_numeric_dtype(data[name])}
    return str(data.assign(**text).rename(columns=inert).to_csv(index=False, lineterminator="\n"))


def as_markdown(table: Table) -> str:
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


def _latex(text: str) -> str:
    escaped = text.translate(_LATEX)
    # pdflatex stops at a character outside the Latin alphabets, so those are written as code points.
    return re.sub(
        r"[^\x20-\x7e\xa1-\u0125\u0139-\u013e\u0141-\u0148\u014c-\u017e]",
        lambda m: f"(U+{ord(m[0]):04X})",
        escaped,
    )


def as_latex(table: Table) -> str:
    """A longtable, so that it can run over a page. It needs the packages booktabs and longtable."""
    count = max(len(band.columns) for band in table.bands)

    def line(cells: Sequence[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", _latex(cell)) for cell in cells) + r" \\"

    lines = [
        r"\begingroup\scriptsize\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\textwidth}",
        rf"\begin{{longtable}}{{{'l' * table.labels}{'r' * (count - table.labels)}}}",
        rf"\caption{{{_latex(table.title)}}} \\",
    ]
    for index, band in enumerate(table.bands):
        lines.append(r"\midrule" if index else r"\toprule")
        if band.caption:
            lines.append(rf"\multicolumn{{{count}}}{{c}}{{\textbf{{{_latex(band.caption)}}}}} \\")
        if band.spanners:
            span = table.span(band)
            spanners = [rf"\multicolumn{{{span}}}{{c}}{{{_latex(spanner)}}}" for spanner in band.spanners]
            starts = range(table.labels + 1, len(band.columns) + 1, span)
            lines.append(" & ".join([""] * table.labels + spanners) + r" \\")
            lines.append("".join(rf"\cmidrule(lr){{{start}-{start + span - 1}}}" for start in starts))
        lines += [line(band.columns), r"\midrule"]
        lines.append("\n\\addlinespace\n".join("\n".join(map(line, group)) for group in band.groups))
    lines += [r"\bottomrule", r"\end{longtable}", *(rf"\noindent {_latex(note)}\par" for note in table.notes)]
    return "\n".join([*lines, r"\endgroup", ""])


def latex_document(table_files: Iterable[str]) -> str:
    preamble = [
        r"\documentclass{article}",
        r"\usepackage[T1]{fontenc}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\begin{document}",
    ]
    return "\n".join([*preamble, *(rf"\input{{{name}}}\clearpage" for name in table_files), r"\end{document}", ""])
