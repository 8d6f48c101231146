# The paper's study. docs/hydra.md shows how to add a model, and `simstudy.run` documents every key.
defaults:
  - _self_
  - process: li_li
  - working: paper
  - effect: het
  - model: "2"

M: 2000
N: 1000
R: 1000
seed: 1
level: 0.95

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

tmle_folds: 5
wild:
  scale: iqr
  bias_correction: false
  interval: normal
