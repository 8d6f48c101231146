# @package _global_
# The constant effect as the paper's text gives it, where Y(0) has (X1 + X2)².
effect: const_text
