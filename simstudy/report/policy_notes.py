"""How a summary counted its rows, where that is not the default."""

from collections.abc import Sequence

from simstudy.base.errors import listing
from simstudy.report.naming import Record, has, span
from simstudy.study.measures import Summary
from simstudy.study.spec.summary_keys import SummaryKeys


def policy_notes(keys: SummaryKeys, rows: Sequence[Record]) -> list[str]:
    notes = []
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


def unequal_pools(summary: Summary, rows: Sequence[Record]) -> list[str]:
    """Name the methods of these rows that are pooled over fewer targets than their scenario has."""
    if not summary.keys.pool:
        return []
    used = summary.rows[["estimand"]].assign(series=summary.series_of_row)[summary.replicates.used].drop_duplicates()
    used = used.join(summary.series[["scenario", "label"]], on="series")
    shown, notes = {(row["scenario"], row["label"]) for row in rows}, []
    for scenario, of_scenario in used.groupby("scenario"):
        for label, targets in of_scenario.groupby("label", sort=False)["estimand"]:
            own = set(targets)
            missing = [str(target) for target in of_scenario["estimand"].unique() if target not in own]
            if missing and (scenario, label) in shown:
                notes.append(
                    f"{label} has no result for {listing(missing)}, so it is pooled over fewer targets than other "
                    "methods. To compare them, choose the targets that all have."
                )
    return list(dict.fromkeys(notes))
