"""The series that a figure shows, and the words on it."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.report.naming import scenario_text, setting_name, varied_settings
from simstudy.report.style import Z_95
from simstudy.study.measures import Summary, Unit, columns, measure_named
from simstudy.study.measures.replicates import Replicates

DEFAULT_MEASURES = ("signed_bias", "esd", "cp")


def monte_carlo_interval(series: pd.DataFrame, measure: str) -> Array:
    """Its lower ends and its upper ends, at 95%."""
    value, reach = series[measure].to_numpy(), Z_95 * series[f"{measure}_mcse"].to_numpy()
    ends = np.stack([value - reach, value + reach])
    return ends.clip(0, 1) if measure_named(measure).unit is Unit.SHARE else ends


@dataclass(frozen=True)
class View:
    summary: Summary
    series: pd.DataFrame  # some rows of the summary's, under the same index

    @classmethod
    def of(cls, summary: Summary) -> "View":
        return cls(summary, summary.series)

    def where(self, chosen: pd.Series) -> "View":
        return View(self.summary, self.series[chosen])

    def split(self, names: Sequence[str]) -> list["View"]:
        groups = columns.group_codes(self.series, [name for name in names if name in self.series])
        return [View(self.summary, series) for _, series in self.series.groupby(groups)]

    @property
    def factors(self) -> list[str]:
        """What tells the scenarios apart."""
        inner = [name for name in ("estimand", "correct") if name in self.series]
        varied = varied_settings(self.series, self.summary.settings)
        return [*varied, *(name for name in inner if self.series[name].nunique(dropna=False) > 1)]

    @property
    def labels(self) -> list[str]:
        return list(self.series["label"].unique())

    def title(self, factors: Sequence[str], width: int = 200) -> str:
        """The name of the first scenario."""
        text = scenario_text(columns.records(self.series.head(1))[0], factors)
        return textwrap.fill(text, width, break_long_words=False)

    def name_of(self, setting: str) -> str:
        return setting_name(setting, self.series["causal"].any())

    def replicates(self, index: int) -> Replicates:
        """Those that this series uses."""
        return self.summary.replicates.take(
            np.flatnonzero((self.summary.series_of_row == index) & self.summary.replicates.used)
        )

    def default_measures(self) -> list[str]:
        tests = ["rejection"] if "rejection" in self.summary.asked or self.series["cp"].isna().all() else []
        return [name for name in (*DEFAULT_MEASURES, *tests) if self.series[name].notna().any()]

    def on_scale(self, text: str) -> str:
        if not self.series["ratio"].any():
            return text
        return f"{text} (log scale)" if self.series["ratio"].all() else f"{text} (ratios on log scale)"

    def axis_label(self, measure: str) -> str:
        declared = measure_named(measure)
        return self.on_scale(declared.axis_label) if declared.unit.follows_the_scale else declared.axis_label

    def ideal(self, measure: str) -> Array:
        """For each series the value that a perfect method has, or NaN where there is none."""
        return measure_named(measure).ideal(self.series)

    def guides(self, measure: str) -> Array:
        ideal = self.ideal(measure)
        return np.unique(ideal[~np.isnan(ideal)])
