"""Run a simulation study, store its replicates, and print a summary.

usage: simstudy run model=2 effect=het [key=value ...]

  model        1, 2, 3, 4, 5a, 5b                                          (2)
  effect       const, het, const_text                                    (het)
  correct      which working models are right: both, ps_only (propensity),
               or_only (outcome), neither                                (all)
  estimand     ATT, ATC, ATE, ATO, ATM, ATEN                         (ATT,ATC)
  estimator    dr, dr_spline, weighting, regression, dr_calibrated,
               dr_weighted, dr_all_terms                                  (dr)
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
  retry        true computes failed rows again
  recheck      false reuses stored rows without computing one again
  target_mcse  stop before M once every coverage is this precise; for another
               measure, as in target_mcse.loss_mean=0.01
  failed_draws on an error in the process: stop, or count to record it as a
               failed replicate                                         (stop)
  measures     more columns, such as power,width,loss_mean or all
  reference    a method to compare the others with, replicate by replicate
  alpha, alternative, margin, pool, failures, warnings_as_failures
               as for `summarize`
  mcse         true shows every Monte Carlo SE
  format       table or csv                                            (table)

As in Hydra:
  --cfg job         print the config, and run nothing
  --config-dir DIR  a folder with models of your own, such as DIR/model/6.yaml
  +key=, ++key=     add a key; add it or replace it
  -m                accepted, though commas sweep without it

Commas sweep a key: model=1,2 process.noise_sd=1,2 "N=range(200,800,200)"
scale, trim, cluster, survey_weights and learners are as for `estimate`.
See docs/running-studies.md for more.
"""

from simstudy.api.domains import DOMAINS
from simstudy.cli.hydra_syntax import SHOW_CONFIG
from simstudy.cli.output import stdout_to_stderr
from simstudy.cli.summary_output import SummaryPrinter
from simstudy.report.source import Source
from simstudy.study.execute.runner import run_study
from simstudy.study.spec.compose import compose
from simstudy.study.spec.configure import configure
from simstudy.study.store.preview import check_summary


def main(keys: dict[str, str]) -> None:
    printer = SummaryPrinter(keys)
    if keys.pop(SHOW_CONFIG, None):
        _print_configs(keys)
        return
    with stdout_to_stderr():
        study = configure(keys, DOMAINS)
        check_summary(study)
        results = run_study(study)
    printer.show(Source.of(results, study.summary_keys))


def _print_configs(keys: dict[str, str]) -> None:
    """Print the config as a YAML document for each combination of the swept values."""
    from omegaconf import OmegaConf  # slow to import, and a study of a user's process may not need it

    print("---\n".join(map(OmegaConf.to_yaml, compose(keys, DOMAINS).as_written())), end="")
