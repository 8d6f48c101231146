# @package _global_
# Four in five are treated.
model: "3"
process:
  treatment: {Intercept: 0.98}
