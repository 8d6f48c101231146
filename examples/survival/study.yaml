# The study of survival.py as a file, for the command line and for Snakemake. It gives the same rows.
process: survival.trial
parameters: {shape: [1, 1.5]}
truth: {log_hr: -0.5}
method:
  exponential: {_target_: survival.parametric, weibull: false}
  weibull: survival.parametric
  cox: survival.cox
N: 300
M: 1600
