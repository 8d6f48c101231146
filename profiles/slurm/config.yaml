# snakemake --profile profiles/slurm. Each rule sets its own threads, memory and runtime.
executor: slurm
jobs: 100
latency-wait: 60  # a shared file system can be slow to show another node's files
retries: 2        # each attempt gets twice the memory and runtime, and resumes where the last stopped
# Most clusters also need:
# default-resources:
#   slurm_account: ...
#   slurm_partition: ...
