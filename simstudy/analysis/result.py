"""What `estimate` returns."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simstudy.analysis import tables
from simstudy.analysis.cohort import ARMS
from simstudy.analysis.diagnostics import Diagnostics
from simstudy.analysis.model_matrix import ModelMatrix
from simstudy.analysis.working_models import WorkingModels
from simstudy.base.files import writable_folder
from simstudy.report.html import table_html
from simstudy.report.table import Table
from simstudy.report.terminal import as_text

# matplotlib and statsmodels take a second each to import, and most analyses need neither.
if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_POWER_OF_TEN = 6


class Result:
    """Estimates and diagnostics. `notes` says what was done to the data, and `warnings` what to doubt."""

    def __init__(
        self,
        rows: pd.DataFrame,
        models: WorkingModels,
        diagnostics: Diagnostics,
        notes: list[str],
        warnings: list[str],
    ) -> None:
        self._rows, self._models, self._diagnostics = rows, models, diagnostics
        self.notes, self.warnings = [tables.describe_arms(models.cohort), *notes], warnings

    def tidy(self) -> pd.DataFrame:
        """A row for each estimand, estimator and method, with its estimate, SE, interval and p-value."""
        return self._rows.drop(columns="message")

    @property
    def weights(self) -> pd.DataFrame:
        """For each estimand and arm: size, ESS, design effect, variance inflation and largest weights."""
        return self._diagnostics.weights.copy()

    @property
    def balance(self) -> pd.DataFrame:
        """Standardized differences before and after weighting, over √((s₁² + s₀²)/2) of the unweighted arms."""
        return self._diagnostics.balance.copy()

    @cached_property
    def propensity_model(self) -> Any:
        """The logistic propensity model, as a statsmodels result."""
        return self._statsmodels(self._models.propensity, self._models.cohort.treatment, None)

    @cached_property
    def outcome_models(self) -> dict[str, Any]:
        """The unweighted outcome models of the "control" and "treated" arms, as statsmodels results."""
        return {
            name: self._statsmodels(self._models.outcome, self._models.cohort.outcome, arm)
            for arm, name in enumerate(ARMS)
        }

    def _statsmodels(self, matrix: ModelMatrix, name: str, arm: int | None) -> Any:
        import statsmodels.api as sm

        # statsmodels silently loses rank when columns differ in size by many orders of magnitude.
        cohort, powers = self._models.cohort, np.floor(np.log10(np.abs(matrix.raw).max(axis=0))).astype(int)
        powers[np.abs(powers) < MAX_POWER_OF_TEN] = 0
        names = [f"{term} / 1e{power}" if power else term for term, power in zip(matrix.names, powers, strict=True)]
        x = pd.DataFrame(matrix.raw / 10.0**powers, columns=names)
        y = pd.Series(cohort.z if arm is None else cohort.y, name=name)
        if arm is not None:
            x, y = x[cohort.z == arm], y[cohort.z == arm]
        if arm is None or self._models.response.binary:
            return sm.GLM(y, x, family=sm.families.Binomial()).fit()
        return sm.OLS(y, x).fit()

    def plot_overlap(self) -> "Figure":
        """The propensity scores of the two arms."""
        from simstudy.report.diagnostic_plots import overlap_plot

        cohort = self._models.cohort
        control, treated = (f"{ARMS[arm].capitalize()} ({cohort.treatment} = {cohort.levels[arm]})" for arm in (0, 1))
        return overlap_plot({"": (self._diagnostics.propensity, cohort.z)}, (control, treated))

    def plot_love(self) -> "Figure":
        """The absolute standardized differences before and after weighting."""
        from simstudy.report.diagnostic_plots import love_plot

        return love_plot(self.balance)

    def save(self, out: str | os.PathLike[str]) -> Path:
        """Write tables, figures and report.html into the folder `out`. Returns the report's path."""
        from simstudy.report.document import Document

        cohort = self._models.cohort
        document = Document(f"Effect of {cohort.treatment} on {cohort.outcome}", writable_folder("out", out))
        document.section("Estimates", *(f"Warning: {warning}" for warning in self.warnings))
        document.table("estimates", tables.estimates(self.tidy(), self._models, self.notes))
        document.section("Overlap and weights")
        document.figure("overlap", self.plot_overlap(), "Estimated propensity scores in each arm.")
        document.table("weights", tables.weights(self.weights))
        if len(self.balance):
            document.section("Balance")
            document.figure("love", self.plot_love(), tables.DENOMINATOR)
            document.table("balance", tables.balance(self.balance))
        return document.finish()

    def __repr__(self) -> str:
        return "\n\n".join(map(as_text, screen_tables(self)))

    def _repr_html_(self) -> str:
        return "".join(map(table_html, screen_tables(self)))


def remarks(result: Result) -> list[str]:
    return [*result.notes, *(f"Warning: {warning}" for warning in result.warnings)]


def screen_tables(result: Result) -> list[Table]:
    balance = [tables.balance(result.balance, most=tables.TERMS_ON_SCREEN)] if len(result.balance) else []
    return [tables.estimates(result.tidy(), result._models, remarks(result)), tables.weights(result.weights), *balance]
