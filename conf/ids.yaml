# A built-in process or method is stored under a permanent id, its `_target_`. `code` says where that is today,
# `refuses` lists the keys that it does not work with, `estimator` labels a point estimate of its own,
# and `caution` is what `estimate` warns of.
simstudy.dgp.li_li.LiLi:
  code: simstudy.causal.processes.li_li.LiLi

simstudy.variance.sandwich.sandwich:
  code: simstudy.inference.sandwich.sandwich
  checked_by: sandwich_adjusted  # `estimate` shows this method's interval too, where that is wider
simstudy.variance.adjusted.sandwich_adjusted:
  code: simstudy.inference.adjusted.sandwich_adjusted
simstudy.variance.wild.wild:
  code: simstudy.inference.wild.wild
simstudy.variance.bootstrap.bootstrap:
  code: simstudy.inference.bootstrap.bootstrap
  refuses: &learners [ps_learner, outcome_learner]
simstudy.variance.bootstrap_t.bootstrap_t:
  code: simstudy.inference.bootstrap_t.bootstrap_t
  refuses: *learners
simstudy.variance.jackknife.jackknife:
  code: simstudy.inference.jackknife.jackknife
  refuses: [ps_learner, outcome_learner, trim]  # it magnifies every row that crosses the cut
simstudy.variance.influence_curve.tmle:
  code: simstudy.causal.tmle.method.tmle
  estimator: tmle
  refuses: [scale, trim, survey_weights, ps_column, ps_learner, outcome_learner, outcome_model=poisson]

simstudy.paper.methods.sandwich_published:
  code: simstudy.paper.methods.sandwich_published
  <<: &published
    refuses: [scale, trim, cluster, survey_weights, ps_column, ps_learner, outcome_learner, outcome_model=poisson]
    caution: The _published methods repeat the paper's departures from its formulas. Use the plain ones.
simstudy.paper.methods.wild_published:
  code: simstudy.paper.methods.wild_published
  <<: *published
simstudy.paper.methods.bootstrap_published:
  code: simstudy.paper.methods.bootstrap_published
  <<: *published
simstudy.paper.methods.tmle_published:
  code: simstudy.paper.methods.tmle_published
  estimator: tmle
  <<: *published
