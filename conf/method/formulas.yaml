# Keys between underscores describe a method; the others are passed to it.
sandwich:
  _target_: simstudy.variance.sandwich.sandwich
sandwich_adjusted:
  _target_: simstudy.variance.adjusted.sandwich_adjusted
wild_rademacher:
  _target_: simstudy.variance.wild.wild
  multiplier: rademacher
  <<: &wild
    scale: ${wild.scale}
    bias_correction: ${wild.bias_correction}
    interval: ${wild.interval}
wild_exponential:
  _target_: simstudy.variance.wild.wild
  multiplier: exponential
  <<: *wild
bootstrap:
  _target_: simstudy.variance.bootstrap.bootstrap
bootstrap_percentile:
  _target_: simstudy.variance.bootstrap.bootstrap
  interval: percentile
bootstrap_stratified:
  _target_: simstudy.variance.bootstrap.bootstrap
  stratified: true
bootstrap_stratified_percentile:
  _target_: simstudy.variance.bootstrap.bootstrap
  stratified: true
  interval: percentile
bootstrap_t:
  _target_: simstudy.variance.bootstrap_t.bootstrap_t
jackknife:
  _target_: simstudy.variance.jackknife.jackknife
  groups: 1000
tmle:
  _target_: simstudy.variance.influence_curve.tmle
  _estimands_: [ATT, ATC]
  folds: ${tmle_folds}
