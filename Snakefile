"""The paper, or your own study, in shards: `snakemake --cores 2 --config M=20 R=50`. See docs/cluster.md."""

import sys

from simstudy import InputError
from simstudy.cli.workflow import Workflow as StudyWorkflow

try:
    study = StudyWorkflow(config)
    if workflow.is_main_process:
        study.forget_lost_shards()
except InputError as error:
    print(f"simstudy: {error}", file=sys.stderr)
    sys.exit(2)


rule all:
    input:
        study.report,
        study.markers,


rule simulate:
    output:
        touch(study.marker),
    log:
        study.marker.replace(".done", ".log"),
    wildcard_constraints:
        first=r"\d+",
        last=r"\d+",
    threads: 1
    resources:
        mem_mb=lambda wildcards, threads: study.memory_mb(threads),
        runtime=lambda wildcards, attempt: attempt * study.minutes(wildcards.model),
    params:
        command=lambda wildcards: study.shard_command(wildcards.model, int(wildcards.first), int(wildcards.last)),
    shell:
        "{params.command} n_jobs={threads} > {log:q} 2>&1"


rule write_report:
    input:
        study.markers,
    output:
        study.report,
    log:
        f"{study.folder}/report.log",
    threads: 2
    resources:
        mem_mb=study.report_memory_mb,
        runtime=30,
    params:
        command=lambda wildcards: study.report_command,
    shell:
        "{params.command} > {log:q} 2>&1"
