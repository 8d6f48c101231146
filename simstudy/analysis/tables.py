"""An analysis's estimates, weights and balance, as tables."""

from collections.abc import Sequence

import pandas as pd

from simstudy.analysis.cohort import Cohort
from simstudy.analysis.working_models import WorkingModels
from simstudy.report.table import Table, decimals_for, fixed, p_value

TERMS_ON_SCREEN = 12
DENOMINATOR = (
    "Treated minus control mean. The denominator, before and after weighting, is the root of the mean of the "
    "two arms' unweighted variances."
)


def describe_arms(cohort: Cohort) -> str:
    control, treated = cohort.levels
    return (
        f"Treated: {cohort.treatment} = {treated} ({cohort.z.sum():,} rows). "
        f"Control: {cohort.treatment} = {control} ({(1 - cohort.z).sum():,} rows)."
    )


def estimates(rows: pd.DataFrame, models: WorkingModels, notes: Sequence[str]) -> Table:
    decimals = decimals_for(rows["se"].min(), 4)

    def numbers(name: str) -> pd.Series:
        return rows[name].map(lambda value: fixed(value, decimals, plain_below=1e12))

    shown = pd.DataFrame(
        {
            "": rows["estimand"],
            "Estimator": rows["estimator"],
            "Method": rows["method"],
            "Estimate": numbers("estimate"),
            "SE": numbers("se"),
            f"{100 * models.settings.level:g}% interval": numbers("lower") + " to " + numbers("upper"),
            "p": rows["p_value"].map(p_value),
        }
    )
    scale = ", as a risk difference" if models.response.binary else ""
    return Table.of(f"Effect of {models.cohort.treatment} on {models.cohort.outcome}{scale}", shown, rows, 3, notes)


def weights(rows: pd.DataFrame) -> Table:
    shown = pd.DataFrame(
        {
            "": rows["weights"],
            "Arm": rows["arm"],
            "Rows": rows["n"],
            "ESS": rows["ess"].map(fixed),
            "DE": rows["design_effect"].map(fixed),
            "VI": rows["variance_inflation"].map(fixed),
            "Largest weights, %": (100 * rows.filter(like="largest_weight")).map(fixed).agg(", ".join, axis=1),
        }
    )
    note = (
        "ESS: effective sample size. DE: design effect, ESS / rows. VI: variance inflation over equal weights. "
        "Weights are shares of their arm's total."
    )
    return Table.of("Weights", shown, rows, 2, [note])


def balance(differences: pd.DataFrame, most: int | None = None) -> Table:
    notes, chosen = [DENOMINATOR], differences
    if most is not None and len(differences) > most:
        chosen = differences.iloc[(-differences.iloc[:, 1:].abs().max(axis=1)).argsort()[:most]]
        notes.append(f"These are the {most} least balanced of {len(differences)} terms; out= writes them all.")
    shown = chosen.map(lambda value: fixed(value, 3)).reset_index()
    return Table.of("Standardized differences", shown, differences.reset_index(), 1, notes)
