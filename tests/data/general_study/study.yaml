# A study with no treatment and no `model`, which uses each key of a general study.
process: location.draw
parameters: {shift: [0, 0.5]}
scenarios:
  - {N: 20, df: 3}
  - {N: 40, df: 30}
truth: location.truth
null_value: 0.25
inputs: [scale.txt]
timeout: 60
method:
  mean: {_target_: location.mean}
  trimmed: {_target_: location.trimmed, cut: 2}
