"""How a summary counted its rows, where that is not the default."""

from collections.abc import Sequence

from simstudy.report.naming import Record, has, span
from simstudy.study.spec.summary_keys import SummaryKeys


def policy_notes(keys: SummaryKeys, rows: Sequence[Record]) -> list[str]:
    notes = []
    if keys.pool:
        notes.append(
            f"Pooled over {span([row['n_targets'] for row in rows])} targets (pool={keys.pool}), so biases of opposite "
            "signs cancel. The ESD is that within targets. The Monte Carlo SEs allow for the targets' dependence."
        )
    if keys.failures == "common":
        notes.append("Each scenario uses only the replicates in which every method succeeded (failures=common).")
    if keys.warnings_as_failures:
        built_in = (
            " A built-in method's caution is not such a warning." if any(has(row, "correct") for row in rows) else ""
        )
        notes.append(f"A row with a warning counts as a failure (warnings_as_failures=true).{built_in}")
    return notes
