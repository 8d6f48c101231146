"""A folder of tables and figures, with one HTML page that shows them all."""

import base64
import io
import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from simstudy.base.files import write_atomically
from simstudy.report import formats
from simstudy.report.html import page_html
from simstudy.report.table import Table

DPI = 130
SCREEN_DPI = 96


class Document:
    """Tables and figures are written as they are added; `finish` writes the page."""

    def __init__(self, title: str, folder: Path) -> None:
        self._title, self._folder = title, folder
        self._blocks: list[tuple[str, Any]] = []
        self._latex_files: list[str] = []

    def section(self, heading: str, *paragraphs: str) -> None:
        self._blocks.append(("section", heading))
        self.text(*paragraphs)

    def text(self, *paragraphs: str) -> None:
        self._blocks += [("text", paragraph) for paragraph in paragraphs]

    def table(self, name: str, table: Table) -> None:
        stem = self._folder / "tables" / _file_name(name)
        write_atomically(stem.with_suffix(".csv"), formats.as_csv(table.data))
        write_atomically(stem.with_suffix(".md"), formats.as_markdown(table))
        write_atomically(stem.with_suffix(".tex"), formats.as_latex(table))
        self._latex_files.append(stem.name)
        self._blocks.append(("table", table))

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        stem = self._folder / "figures" / _file_name(name)
        pdf, png = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=DPI)
        figure.set_layout_engine("none")  # it is laid out now
        figure.savefig(pdf, format="pdf", dpi=DPI, metadata={"CreationDate": None})  # same results, same bytes
        write_atomically(stem.with_suffix(".pdf"), pdf.getvalue())
        write_atomically(stem.with_suffix(".png"), png.getvalue())
        encoded, width = base64.b64encode(png.getvalue()).decode(), figure.get_figwidth() * SCREEN_DPI
        self._blocks.append(("figure", {"png": encoded, "caption": caption, "width": round(width)}))

    def finish(self) -> Path:
        write_atomically(self._folder / "tables" / "all.tex", formats.latex_document(self._latex_files))
        write_atomically(self._folder / "report.html", page_html(self._title, self._blocks))
        return self._folder / "report.html"


def _file_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "_", name).strip("_")
