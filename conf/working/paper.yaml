# Right-hand sides in formulaic's syntax. Outcome models are fitted in each arm separately.
propensity:
  right: X1 + X2 + X3 + X4 + X5 + X6 + X7
  wrong: X1 + X2 + X3 + X4
outcome:
  right: X1 + X2 + X3 + X4 + X5 + X6 + X7 + X1:X3
  wrong: X1 + X2 + X3 + X4 + X1:X3
# TMLE pools the arms. These are for a constant effect; effect/het.yaml replaces them.
tmle:
  right: Z + X1 + X2 + X3 + X4 + X5 + X6 + X7
  wrong: Z + X1 + X2 + X3 + X4
tmle_without_treatment:
  right: X1 + X2 + X3 + X4 + X5 + X6 + X7
  wrong: X1 + X2 + X3 + X4
tmle_published: ${working.tmle}
