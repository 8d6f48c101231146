"""Tables and whole reports as self-contained HTML."""

import functools
from pathlib import Path
from typing import Any

from simstudy.report.table import Table


@functools.cache
def _macros() -> Any:
    import jinja2  # only HTML needs it

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template("report.html.jinja").module


def table_html(table: Table) -> str:
    return str(_macros().table(table))


def notebook_html(tables: list[Table]) -> str:
    return str(_macros().notebook(tables))


def page_html(title: str, blocks: list[tuple[str, Any]]) -> str:
    return str(_macros().page(title, blocks))
