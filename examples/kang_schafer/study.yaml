model: kang_schafer  # the name seeds the streams; without it, the folder's name does

process:
  _target_: process.kang_schafer  # the function kang_schafer in process.py
  effect: 10.0
  modifier: 2.0

working:
  propensity: {right: U1 + U2 + U3 + U4, wrong: X1 + X2 + X3 + X4}
  outcome: {right: U1 + U2 + U3 + U4, wrong: X1 + X2 + X3 + X4}

estimand: ATT
estimator: [dr, dr_calibrated, weighting]
methods: [sandwich]
M: 1000
N: [200, 500, 1000]  # a list sweeps
