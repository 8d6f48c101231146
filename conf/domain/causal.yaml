# A study of a binary treatment: any study that has working models. Keys between underscores are for the runner.
_code_:
  domain: simstudy.causal.simulation.domain.Causal
  sampler: simstudy.causal.simulation.sampler.TreatmentData
  truth: simstudy.causal.processes.truth.true_effects
  adapter: simstudy.causal.simulation.built_in.BuiltInMethod
_needs_: working
_layers_: [method/formulas, method/published]
# These take several values, which are rows of one table, not a sweep.
_lists_: [correct, estimand, estimator]
# These are part of a result's identity only where they differ from the default, so older results keep theirs.
_optional_: [scale, trim, cluster, survey_weights, ps_column, ps_learner, outcome_learner, folds]
_change_the_truth_: [scale, trim]
# The default method of `estimate`.
_estimate_: sandwich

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

outcome_model: auto
scale: difference
trim: null
cluster: null
survey_weights: null
ps_column: null
ps_learner: null
outcome_learner: null
folds: null
tmle_folds: 5
wild:
  scale: iqr
  bias_correction: false
  interval: normal
