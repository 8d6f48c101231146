# @package _global_
# Model 1 in a very small sample.
model: "5b"
N: 50
exclude_failed: sandwich_published
process:
  treatment: {Intercept: -2.17}
