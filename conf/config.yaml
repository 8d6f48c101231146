# The defaults of `simstudy run` that every study has. docs/running-studies.md describes the keys.
# A study of a treatment adds domain/causal.yaml and method/. The paper's adds process/, working/, an effect/ and a model/.
M: 2000
N: 1000
R: 1000
seed: 1
level: 0.95

# Summaries leave out every replicate in which this method failed.
exclude_failed: null

n_jobs: -1
out: results/runs
target_mcse: null
replicates: null
timeout: null
inputs: null
