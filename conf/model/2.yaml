# @package _global_
# About half are treated, with good overlap.
model: "2"
process:
  treatment: {Intercept: -0.78}
