"""Simulate, store every replicate, and print the table.

usage: simstudy run model=2 effect=het [key=value ...]

  model        1, 2, 3, 4, 5a, 5b                                          (2)
  effect       const, het, const_text                                    (het)
  correct      both, ps_only, or_only, neither                           (all)
  estimand     ATT, ATC, ATE, ATO, ATM, ATEN                         (ATT,ATC)
  estimator    dr, weighting, regression, dr_calibrated, dr_weighted,
               dr_all_terms                                               (dr)
  methods      sandwich, wild_rademacher, wild_exponential, bootstrap, tmle,
               and each of them with _published                    (these ten)
               Also sandwich_adjusted, jackknife, bootstrap_t,
               bootstrap_percentile, bootstrap_stratified,
               bootstrap_stratified_percentile, and your own as file.function
  M, N, R      replicates, sample size, resamples           (2000, 1000, 1000)
  seed         of all random streams                                       (1)
  n_jobs       workers                                         (-1: all cores)
  out          folder for the replicates                        (results/runs)
  study        your own study: a YAML file, or its folder
  process      your own process as file.function, with truth= and process.*
  timeout      seconds for one call of a method of your own
  target_mcse  stop before M once every coverage is this precise
  measures     more columns, such as power,width, or all
  reference    a method to compare the others with, replicate by replicate
  mcse         true shows every Monte Carlo SE
  format       table or csv                                            (table)

Commas sweep a key: model=1,2 N=200,500 process.noise_sd=1,2
scale, trim, cluster, survey_weights and learners are as for `estimate`.
docs/running-studies.md has the rest.
"""

import contextlib
import sys

from simstudy.cli.summary_output import summary_printer
from simstudy.study.execute.runner import run_study
from simstudy.study.spec.configure import configure


def main(keys: dict[str, str]) -> None:
    show = summary_printer(keys)
    with contextlib.redirect_stdout(sys.stderr):  # a user's own code may print
        results = run_study(configure(keys))
    show(results)
