"""The paper's printed numbers, and what is known about them."""

from pathlib import Path

import pandas as pd

MODELS = ("1", "2", "3", "4", "5a", "5b")
EFFECTS = ("const", "het")
REPLICATES = 2000


def table(name: str, as_text: bool = False) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).with_name(f"{name}.csv"), dtype=str if as_text else {"model": str})


def simulation_cells() -> pd.DataFrame:
    """The 2,400 numbers, one a row, with their `kind`: regular, heavy_tailed or misprint."""
    labels = ["model", "effect", "correct", "estimand", "method"]
    cells = table("simulations").melt(labels, var_name="measure", value_name="printed")
    heavy_tailed = cells.eval(
        "estimand == 'ATC' and measure in ['bias', 'rmse', 'esd', 're']"
        " and (model == '5a' or (model == '1' and correct in ['ps_only', 'neither']))"
    )
    # These three SEs repeat Model 2's.
    misprint = cells.eval(
        "model == '1' and effect == 'het' and correct == 'both' and estimand == 'ATT' and measure == 'se'"
    ) & cells["method"].str.startswith(("sandwich", "wild"))
    kind = pd.Series("regular", cells.index).mask(heavy_tailed, "heavy_tailed").mask(misprint, "misprint")
    return cells.assign(kind=kind)
