"""All the cases of one process in one table, with a column for each setting that varies."""

from collections import defaultdict

from simstudy.report.cells import Column, Section, count_column
from simstudy.report.naming import case_text, differing, has, setting_name, settings_text, value_text
from simstudy.report.notes import replicate_span, truth_line, truth_text
from simstudy.report.parts import Part
from simstudy.report.table import Band

MOST_IN_THE_TITLE = 4  # true values


def title(part: Part) -> str:
    first = part.rows[0]
    common = [name for name in part.summary.settings if name not in part.varied]
    parameters = [name for name in common if str(name).startswith("process.")]
    settings = [
        *settings_text(first, [*parameters, *(["N"] if "N" in common else [])]),
        f"M={replicate_span(part.rows)}",
        *settings_text(first, ["seed"] if "seed" in common else []),
    ]
    name = f"{case_text(first)}: " if has(first, "model") else ""
    truths = "" if _truth_needs_column(part) else truth_line(part.rows)
    if "estimand" not in part.factors and has(first, "estimand") and not truths:
        truths = (
            f"Target: {first['estimand']}" if any(row["n_estimate"] or row["n_interval"] for row in part.rows) else ""
        )
    return f"{name}{', '.join(settings)}\n{truths}".strip()


def _truth_needs_column(part: Part) -> bool:
    truths = {(row.get("estimand"), truth_text(row)) for row in part.rows if row["n"]}
    targets = {target for target, _ in truths}
    return len(truths) > len(targets) or (
        len(targets) > MOST_IN_THE_TITLE and any(has(row, "truth") for row in part.rows)
    )


def main_section(part: Part, measures: list[Column]) -> Section:
    truth = Column("Mean truth" if any(row["truth_varies"] for row in part.rows) else "Truth", truth_text)
    before = [truth] if _truth_needs_column(part) else []
    after = [count_column("Used", "n")] if differing(part.rows, ["n"]) else []
    return Section("", [*before, *measures, *after], part.rows)


def band(factors: list[str], section: Section) -> Band:
    scenarios: dict[int, list[list[str]]] = defaultdict(list)
    for row in section.rows:
        group = scenarios[row["scenario"]]
        labels = ["" if group else value_text(row[name]) for name in factors]
        group.append([*labels, row["label"], *(column.cell(row) for column in section.columns)])
    names = ["Target" if name == "estimand" else setting_name(name) for name in factors]
    headings = [*names, "Method", *(column.heading for column in section.columns)]
    return Band(headings, list(scenarios.values()), caption=section.caption)
