# The defaults of `simstudy run`. docs/running-studies.md describes every key.
defaults:
  - _self_
  - method: [formulas, published]
  - process: li_li
  - working: paper
  - effect: het
  - model: "2"

correct: [both, ps_only, or_only, neither]
estimand: [ATT, ATC]
estimator: [dr]
methods:
  - sandwich_published
  - wild_rademacher_published
  - wild_exponential_published
  - bootstrap_published
  - tmle_published
  - sandwich
  - wild_rademacher
  - wild_exponential
  - bootstrap
  - tmle

M: 2000
N: 1000
R: 1000
seed: 1
level: 0.95
outcome_model: auto
tmle_folds: 5
wild:
  scale: iqr
  bias_correction: false
  interval: normal

# Summaries leave out every replicate in which this method failed.
exclude_failed: null

n_jobs: -1
out: results/runs
target_mcse: null
replicates: null
