"""Checks that need the process to run, or the machine's size. They come before any work."""

import psutil

from simstudy.base.errors import InputError
from simstudy.base.formulas import formula_variables
from simstudy.base.streams import stream
from simstudy.causal.processes import superpopulation
from simstudy.causal.processes.process import Truth, draw, observed
from simstudy.study import plugins
from simstudy.study.designs import design_matrix
from simstudy.study.plan import Case, Study

TRIAL_ROWS = 1000
BYTES_PER_WORKER = 350e6
BYTES_PER_ROW = 4000
BYTES_PER_RESAMPLE = 16  # for each series
MAX_RESAMPLED_ROWS = 10**11  # about an hour for every replicate


def worker_memory(case: Case) -> float:
    """A generous estimate, in bytes."""
    N, R = case.settings["N"], case.settings["R"]
    return float(BYTES_PER_WORKER + N * BYTES_PER_ROW + R * len(case.series) * BYTES_PER_RESAMPLE)


def check_size(study: Study) -> None:
    memory, workers = psutil.virtual_memory().total, min(study.n_jobs, len(study.replicates))
    for case in study.cases:
        N, R = case.settings["N"], case.settings["R"]
        need = worker_memory(case)
        if need * workers > memory:
            raise InputError(
                f"N={N} and R={R} need about {need / 1e9:,.1f} GB of memory for each of {workers} workers, and "
                f"this machine has {memory / 1e9:.1f} GB. Lower N, R or n_jobs."
            )
        if N * R > MAX_RESAMPLED_ROWS:
            raise InputError(
                f"N={N} and R={R} make {N * R:.0e} resampled rows, hours of work for every replicate. "
                f"Lower N or R so that N×R is at most {MAX_RESAMPLED_ROWS:.0e}."
            )


def check_formulas(case: Case) -> None:
    data = observed(draw(plugins.build_process(case.process), TRIAL_ROWS, stream(0, "trial")))
    for name, formulas in case.settings["working"].items():
        if name.startswith("tmle") and all(series.estimator != "tmle" for series in case.series):
            continue
        barred = {"Y"} if name.startswith("tmle") else {"Y", "Z"}
        for formula in formulas.values():
            if used := sorted(barred.intersection(formula_variables(formula))):
                raise InputError(f"working.{name} cannot use {used[0]}. Take it out of '{formula}'.")
            design_matrix(formula, data)


def superpopulation_truth(case: Case, draws: int = superpopulation.DRAWS) -> Truth:
    rng = stream(case.settings["seed"], case.settings["model"], "superpopulation")
    return superpopulation.by_drawing(plugins.build_process(case.process), rng, draws)


def true_effects(case: Case) -> Truth:
    truth = superpopulation.exact(plugins.build_process(case.process)) or superpopulation_truth(case)
    if missing := sorted({series.estimand for series in case.series} - truth.values.keys()):
        raise InputError(f"The process's truth() has no {missing[0]}. Add it, or choose another estimand.")
    return truth
