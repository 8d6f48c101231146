"""Over 50 coefficients, least squares' t intervals cover 95% of the time. Normal ones with HC0 errors do not."""

import numpy as np
import statsmodels.api as sm

import simstudy

BETA = np.linspace(-1, 1, 50)


def linear_model(n: int, rng: np.random.Generator) -> tuple:
    x = rng.normal(size=(n, len(BETA))) + rng.normal(size=(n, 1))  # correlated columns
    return x, x @ BETA + rng.normal(size=n)


def ols(data: tuple, rng: np.random.Generator) -> dict:
    fit = sm.OLS(data[1], data[0]).fit()
    return {"estimate": fit.params, "se": fit.bse, "df": fit.df_resid}


def hc0(data: tuple, rng: np.random.Generator) -> tuple:
    fit = sm.OLS(data[1], data[0]).fit(cov_type="HC0")
    return fit.params, fit.bse


summary = simstudy.run(
    process=linear_model,
    truth={"beta": BETA},
    methods=[ols, hc0],
    pool="estimand",
    N=150,
    M=1000,
    out="results/runs/regression",
)
print(summary[["method", "cp", "cp_mcse", "n_targets"]])
