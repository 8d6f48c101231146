# @package _global_
# Poor overlap and extreme weights.
model: "4"
process:
  treatment: {Intercept: 0.2, X1: 1.0, X2: -0.9, X3: -0.9, X4: 0.9, X5: 0.15, X6: 0.15, X7: -0.2}
