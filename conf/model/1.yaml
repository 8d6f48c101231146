# @package _global_
# One in five is treated.
model: "1"
process:
  treatment: {Intercept: -2.17}
working:
  tmle_published: ${working.tmle_without_treatment}
