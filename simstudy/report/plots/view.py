"""The selection of a summary's series that a figure shows, and the text that labels them.

A series is one method in one scenario, over all replicates. It is one row of the summary. A factor is a column that
tells scenarios apart, such as N, and its levels are its values. ESD is the SD of the estimates over replicates.
"""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.wald import Z_95
from simstudy.causal.simulation.layout import CAUSAL_LAYOUT
from simstudy.report.naming import OPTION, scenario_text, setting_name, varied_settings
from simstudy.study.measures import Summary, Unit, columns
from simstudy.study.measures.labels import method_labels
from simstudy.study.measures.measure import nominal_size
from simstudy.study.measures.replicates import Replicates
from simstudy.study.spec.summary_keys import TWO_SIDED

DEFAULT_MEASURES = ("signed_bias", "esd", "cp")
MOST_DRAWN_AS_VECTORS = 20_000  # replicates in a figure; more make a PDF slow to open


@dataclass(frozen=True)
class View:
    """Some of a summary's series, to be drawn in one figure or panel."""

    summary: Summary
    series: pd.DataFrame  # rows of `summary.series`, with their index there in the column `position`

    @classmethod
    def of(cls, summary: Summary) -> "View":
        """Return a view of all the summary's series."""
        return cls(summary, summary.series.assign(position=summary.series.index))

    def where(self, chosen: pd.Series | Array) -> "View":
        """Return a view of the series for which `chosen` is true."""
        return View(self.summary, self.series[chosen])

    def split(self, names: Sequence[str]) -> list["View"]:
        """Return a view for each combination of values in the named columns, ignoring columns that are absent."""
        groups = columns.group_codes(self.series, [name for name in names if name in self.series])
        return [View(self.summary, series) for _, series in self.series.groupby(groups)]

    @property
    def factors(self) -> list[str]:
        """The columns that tell the view's scenarios apart."""
        options = [name for name in self.series if str(name).startswith(OPTION)]
        within_case = [name for name in ("estimand", "correct", columns.ALPHA, *options) if name in self.series]
        varied = varied_settings(self.series, self.summary.settings)
        return [*varied, *(name for name in within_case if self.series[name].nunique(dropna=False) > 1)]

    @property
    def options(self) -> dict[str, list[str]]:
        """The summary's columns method.METHOD.OPTION, grouped by the name of the option."""
        by_option = defaultdict(list)
        for method in self.series["method"].unique():
            for name in self.summary.settings:
                if str(name).startswith(f"method.{method}.") and name in self.series:
                    by_option[name.removeprefix(f"method.{method}.")].append(name)
        return {option: names for option, names in by_option.items() if option != "_target_"}

    def with_factor(self, option: str) -> "View":
        """Return a view in which a method option is a factor, and no longer part of the methods' labels.

        A method that lacks the option is repeated at each of its levels.
        """
        names = self.options[option]
        values = self.series[names].astype(object).bfill(axis=1).iloc[:, 0]  # each row's first value in these columns
        series = self.series.drop(columns=names)
        by_level = [
            series[(values == level) | values.isna()].assign(**{OPTION + option: level})
            for level in values.dropna().unique()
        ]
        series = pd.concat(by_level).sort_index(kind="stable").reset_index(drop=True)
        series["scenario"] = columns.group_codes(series, ["scenario", OPTION + option])
        return View(self.summary, series.assign(label=method_labels(columns.records(series), CAUSAL_LAYOUT)))

    @property
    def labels(self) -> list[str]:
        """The distinct labels of the methods, in order of appearance."""
        return list(self.series["label"].unique())

    def title(self, factors: Sequence[str], width: int = 200) -> str:
        """Name the view's first scenario by these factors, wrapped at `width` characters."""
        text = scenario_text(columns.records(self.series.head(1))[0], factors)
        return textwrap.fill(text, width, break_long_words=False)

    def name_of(self, setting: str) -> str:
        """Return the name under which a setting is shown to the user."""
        return setting_name(setting, self.series["causal"].any())

    def replicates(self, index: int) -> Replicates:
        """Return the replicates that count towards the measures of the row `series.loc[index]`."""
        in_series = self.summary.series_of_row == self.series.loc[index, "position"]
        return self.summary.replicates.take(np.flatnonzero(in_series & self.summary.replicates.used))

    @property
    def is_crowded(self) -> bool:
        """Whether there are so many replicates that their points and lines should be rasterized."""
        return bool(self.series["n"].sum() > MOST_DRAWN_AS_VECTORS)

    @property
    def has_several_truths(self) -> bool:
        """Whether any series has more than one truth, so that estimates must be drawn as errors."""
        return bool((self.series["truth_varies"] | (self.series["truth"].isna() & (self.series["n_truth"] > 0))).any())

    def default_measures(self) -> list[str]:
        """List the measures to draw when none is named, leaving out those without any value.

        They are bias, ESD and coverage, and then the user's own measures. The rejection rate is added if it is asked
        for or there is no coverage, and the power with the key `alternative`. With that key or `alpha`, it then
        replaces the first three.
        """
        keys = self.summary.keys
        tests = ["rejection"] if "rejection" in self.summary.asked or self.series["cp"].isna().all() else []
        if keys.alternative != TWO_SIDED and "power" in self.summary.asked:
            tests = ["power"]
        usual = tests if (keys.alpha or keys.alternative != TWO_SIDED) and tests else [*DEFAULT_MEASURES, *tests]
        user_measures = [name for name in self.summary.asked if self.summary.measure(name).unit is Unit.USER_DEFINED]
        return [name for name in (*usual, *user_measures) if self.series[name].notna().any()]

    def monte_carlo_interval(self, measure: str) -> Array:
        """Return a measure's 95% Monte Carlo intervals, as a row of lower ends and a row of upper ends.

        Those of a proportion are clipped to [0, 1].
        """
        value = self.series[measure].to_numpy()
        half_width = Z_95 * self.series[f"{measure}_mcse"].to_numpy()
        ends = np.stack([value - half_width, value + half_width])
        return ends.clip(0, 1) if self.summary.measure(measure).unit is Unit.SHARE else ends

    def on_scale(self, text: str) -> str:
        """Add to an axis label that ratios are on the log scale, if the view has any."""
        if not self.series["ratio"].any():
            return text
        return f"{text} (log scale)" if self.series["ratio"].all() else f"{text} (ratios on log scale)"

    def axis_label(self, measure: str) -> str:
        declared = self.summary.measure(measure)
        if declared.ideal is nominal_size and (alternative := self.summary.keys.alternative) != TWO_SIDED:
            margin = "" if self.summary.keys.margin is None else f", margin {self.summary.keys.margin:g}"
            return f"{declared.axis_label} ({alternative}{margin})"
        return self.on_scale(declared.axis_label) if declared.unit.follows_the_scale else declared.axis_label

    def ideal(self, measure: str) -> Array:
        """Return, for each series, the value to draw the measure against, or NaN where there is none.

        For example, it is 0 for bias, the confidence level for coverage and α for power.
        """
        return self.summary.measure(measure).ideal(self.series)

    def guides(self, measure: str) -> Array:
        """Return the distinct ideal values of a measure, at which reference lines are drawn."""
        ideal = self.ideal(measure)
        return np.unique(ideal[~np.isnan(ideal)])
