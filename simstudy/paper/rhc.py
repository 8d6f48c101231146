"""The paper's data analysis: its two tables and two figures, with the printed values beside ours."""

from dataclasses import dataclass

import pandas as pd

from simstudy.analysis import estimation
from simstudy.analysis.result import Result
from simstudy.analysis.tables import DENOMINATOR
from simstudy.paper import printed
from simstudy.paper.layout import KEY, LABELS, SHORT_NAMES, SUFFIX, is_published
from simstudy.paper.method_table import ALL_METHODS
from simstudy.paper.rhc_data import OUTCOME, TREATED, TREATMENT
from simstudy.report.document import Document
from simstudy.report.table import Band, Table, fixed, p_value

CREDIT = "Data: the SUPPORT study (Connors et al. 1996), from Vanderbilt Biostatistics."
LEFT_OUT = (
    "The RHC tables and figures are left out, because that data is not at hand. "
    "Pass data=PATH, or run `simstudy rhc` once to download it."
)


@dataclass(frozen=True)
class RhcAnalysis:
    result: Result

    def effects_table(self) -> Table:
        rows = self.result.tidy().merge(printed.table("rhc_effects", as_text=True), how="left")

        def band(chosen: pd.DataFrame, caption: str, with_printed: bool) -> Band:
            groups = [
                [
                    [estimand, LABELS[r.method], fixed(r.estimate, 3), fixed(r.se, 4), p_value(r.p_value)]
                    + [r.printed_estimate, r.printed_se, r.printed_p_value] * with_printed
                    for r in group.itertuples()
                ]
                for estimand, group in chosen.groupby("estimand", sort=False)
            ]
            panels = ["simstudy", "Printed"][: 1 + with_printed]
            return Band(["", "Method", *["Estimate", "SE", "p"] * len(panels)], groups, panels, caption)

        bands = [
            band(rows[is_published(rows)], "As published", True),
            band(rows[~is_published(rows)], "By the formulas", False),
        ]
        notes = [
            KEY,
            "All but the sandwich rest on random draws, so they differ from the printed values by Monte Carlo "
            "error. The published TMLE has no treatment term in its outcome model.",
            *self.result.warnings,
            CREDIT,
        ]
        return Table("Effect of right heart catheterization on log length of stay", bands, rows, 2, notes)

    def ess_table(self) -> Table:
        rows = self.result.weights[["estimand", "arm", "n", "ess", "design_effect"]]
        rows = rows.merge(printed.table("rhc_ess", as_text=True))
        shown = pd.DataFrame(
            {
                "": rows["estimand"],
                "Arm": rows["arm"].map({"treated": "RHC", "control": "No RHC"}),
                "N": rows["n"],
                "%N": (100 * rows["n"] / rows.groupby("estimand")["n"].transform("sum")).map("{:.0f}".format),
                "ESS": rows["ess"].map(fixed),
                "%ESS": (100 * rows["design_effect"]).map(fixed),
                "Printed ESS": rows["printed_ess"],
                "Printed %ESS": rows["printed_percent"],
            }
        )
        return Table.of("Actual and effective sample sizes in the RHC cohort", shown, rows, 2)

    def add_to(self, document: Document) -> None:
        document.table("rhc_ess", self.ess_table())
        document.table("rhc_effects", self.effects_table())
        document.figure("rhc_propensity", self.result.plot_overlap(), f"Estimated propensity scores. {CREDIT}")
        document.figure("rhc_balance", self.result.plot_love(), f"Standardized differences. {DENOMINATOR}")


def analyse(cohort: pd.DataFrame, R: int, seed: int) -> RhcAnalysis:
    keys = {
        "treatment": TREATMENT,
        "treated": TREATED,
        "outcome": OUTCOME,
        "covariates": [name for name in cohort if name not in (TREATMENT, OUTCOME)],
        "methods": [*(name + SUFFIX for name in SHORT_NAMES), *SHORT_NAMES],
        "method.bootstrap_published.resamples": R,  # unlike the simulations, this analysis used them all
        "R": R,
        "seed": seed,
    }
    return RhcAnalysis(estimation.analyse(cohort, keys, ALL_METHODS, reproducing=True))
