"""Notes on how a summary counted its replicates, where the user chose other than the default.

A `row` is a row of the summary: one method in one scenario. With the key `pool`, a row measures several targets
(quantities with a true value) together.
"""

from collections.abc import Sequence

from simstudy.base.errors import listing
from simstudy.report.naming import Record, first_few, has, span
from simstudy.study.measures import Summary
from simstudy.study.spec.summary_keys import EQUIVALENCE, GREATER, LESS, TWO_SIDED, SummaryKeys


def policy_notes(keys: SummaryKeys, rows: Sequence[Record]) -> list[str]:
    """Return a note for each of the keys `alternative`, `pool`, `failures` and `warnings_as_failures` in use."""
    notes = [] if keys.alternative == TWO_SIDED else [_hypothesis_note(keys, rows)]
    if keys.pool:
        notes.append(
            f"Pooled over {span([row['n_targets'] for row in rows])} targets (pool={keys.pool}), so biases of opposite "
            "signs cancel. The ESD is that within targets. The Monte Carlo SEs allow for the targets' dependence."
        )
    if keys.failures == "common":
        unit = "target" if keys.pool else "scenario"
        notes.append(f"Each {unit} uses only the replicates in which every method succeeded (failures=common).")
    if keys.warnings_as_failures:
        built_in = (
            " A built-in method's caution is not such a warning." if any(has(row, "correct") for row in rows) else ""
        )
        notes.append(f"A row with a warning counts as a failure (warnings_as_failures=true).{built_in}")
    return notes


def _hypothesis_note(keys: SummaryKeys, rows: Sequence[Record]) -> str:
    """Say what a one-sided test, or a test of equivalence, shows when it rejects."""
    null, is_ratio, margin = rows[0]["null_value"], rows[0]["ratio"], keys.margin
    if not all(row["null_value"] == null for row in rows):
        signs = "/×" if is_ratio else "−+"
        low, high = ("its null value" + ("" if margin is None else f" {sign} {margin:g}") for sign in signs)
    elif margin is None:
        low = high = f"{null:g}"
    else:
        low, high = (
            f"{end:g}" for end in ((null / margin, null * margin) if is_ratio else (null - margin, null + margin))
        )
    shown = {
        GREATER: f"One-sided tests reject to show that the target is above {low}",
        LESS: f"One-sided tests reject to show that the target is below {high}",
        EQUIVALENCE: f"Two one-sided tests must both reject, to show that the target is between {low} and {high}",
    }
    return f"{shown[keys.alternative]} (alternative={keys.alternative})."


def unequal_pools(summary: Summary, rows: Sequence[Record]) -> str:
    """Warn of the methods in `rows` that have no result for a target that another method has, or return ""."""
    if not summary.keys.pool:
        return ""
    used = summary.rows[["estimand"]].assign(series=summary.series_of_row)[summary.replicates.used].drop_duplicates()
    used = used.join(summary.series[["scenario", "label"]], on="series")
    shown = {(row["scenario"], row["label"]) for row in rows}
    lacking = []
    for scenario, in_scenario in used.groupby("scenario"):
        for label, targets in in_scenario.groupby("label", sort=False)["estimand"]:
            answered = set(targets)
            missing = [str(target) for target in in_scenario["estimand"].unique() if target not in answered]
            if missing and (scenario, label) in shown:
                lacking.append(f"{label} has no result for {listing(missing)}")
    advice = (
        ", so it is pooled over fewer targets than other methods. To compare them, choose the targets that all have."
    )
    return first_few(lacking) + advice if lacking else ""
