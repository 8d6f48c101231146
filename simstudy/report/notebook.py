"""Letting a DataFrame show itself in a notebook as the tables that a command prints."""

import weakref
from collections.abc import Iterable
from typing import Any

import pandas as pd

from simstudy.report.html import notebook_html
from simstudy.report.table import Table
from simstudy.report.terminal import as_text

TEXT_WIDTH = 110


def shown_as(frame: pd.DataFrame, tables: Iterable[Table]) -> pd.DataFrame:
    """Return the frame, which shows as these tables until it is changed. What is derived from it shows as usual.

    The methods are set on this one object. A subclass would fail `assert_frame_equal` against a plain DataFrame.
    """
    shown, original, reference = list(tables), frame.copy(), weakref.ref(frame)

    def html() -> str | None:
        now = reference()
        if now is None or now.equals(original):
            return notebook_html(shown)
        return pd.DataFrame._repr_html_(now)

    def bundle(**_: Any) -> dict[str, str]:
        if (now := reference()) is not None and not now.equals(original):
            return {}
        return {"text/plain": "\n\n".join(as_text(table, TEXT_WIDTH) for table in shown)}

    vars(frame).update(_repr_html_=html, _repr_mimebundle_=bundle)
    return frame
