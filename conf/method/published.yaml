# The computations behind the paper's printed tables. docs/reproduction.md lists the differences.
sandwich_published:
  _target_: simstudy.paper.methods.sandwich_published
  _estimands_: [ATT, ATC, ATE]
wild_rademacher_published:
  _target_: simstudy.paper.methods.wild_published
  _estimands_: [ATT, ATC, ATE]
  multiplier: rademacher
  <<: &wild
    scale: ${wild.scale}
    bias_correction: ${wild.bias_correction}
    interval: ${wild.interval}
wild_exponential_published:
  _target_: simstudy.paper.methods.wild_published
  _estimands_: [ATT, ATC, ATE]
  multiplier: exponential
  <<: *wild
bootstrap_published:
  _target_: simstudy.paper.methods.bootstrap_published
  _estimands_: [ATT, ATC, ATE]
  resamples: 100
tmle_published:
  _target_: simstudy.paper.methods.tmle_published
  _estimands_: [ATT, ATC]
  folds: ${tmle_folds}
  formula: tmle_published
