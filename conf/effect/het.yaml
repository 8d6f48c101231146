# @package _global_
effect: het
process:
  effect: {S: 3.0, X1X3: 1.0}
working:
  tmle:
    right: Z + X1 + X2 + X3 + X4 + X5 + X6 + X7 + Z:X5 + Z:X6 + Z:X7 + Z:X1:X3
    wrong: Z + X1 + X2 + X3 + X4 + Z:X1:X3
  tmle_without_treatment:
    right: ${working.outcome.right}
    wrong: ${working.outcome.wrong}
