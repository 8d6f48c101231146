# @package _global_
# The constant effect of the paper's tables, where Y(0) has 3(X1 + X2)².
effect: const
process:
  outcome: {S: 3.0}
