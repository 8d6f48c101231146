# @package _global_
# Model 1 in a small sample.
model: "5a"
N: 100
exclude_failed: sandwich_published
process:
  treatment: {Intercept: -2.17}
