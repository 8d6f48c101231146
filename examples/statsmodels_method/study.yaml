method:
  ols:
    _target_: method.interacted_ols  # the function interacted_ols in method.py
    cov_type: HC3

# With no process of its own, a study runs on the paper's.
model: 2
effect: [const, het]
correct: [both, ps_only]
estimator: regression
methods: [ols, sandwich]
M: 500
