"""Reproduce the paper, or run your own study, as many jobs: `snakemake --cores 2 --config n_replicates=20`.

The study's cases are put in groups. For each group, `pilot` measures the time and memory of a few replicates. Each
`simulate` job then computes a range of replicates, with resources that follow from those measurements, and touches a
marker file. `write_report` runs last. See docs/cluster.md.
"""

import pickle
import sys

from simstudy import InputError
from simstudy.cli.workflow import resources as needs
from simstudy.cli.workflow.plan import plan_of_job, tell_jobs, typed_config

# Every cluster job reads this file again. Only the main process plans the study, and the jobs read its plan.
try:
    plan = plan_of_job(workflow, config)
    if plan is None:
        from simstudy.cli.workflow.planning import forget_what_is_lost, planned, warn_of_stored_rows

        plan, study = planned(config, typed_config(workflow))
        forget_what_is_lost(plan, study)
        warn_of_stored_rows(study)
        plan = plan.write(pickle.dumps(study))
        tell_jobs(workflow, plan)
except InputError as error:
    print(f"simstudy: {error}", file=sys.stderr)
    sys.exit(2)


onsuccess:
    warn_of_stored_rows(study)


wildcard_constraints:
    group=r"[0-9a-f]+/[\w-]+",
    first=r"\d+",
    last=r"\d+",


rule all:
    input:
        plan.report,
        plan.markers,


rule pilot:
    output:
        plan.pilot,
    log:
        plan.pilot.removesuffix(".json") + ".log",
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: needs.pilot_mb(plan, attempt),
        runtime=lambda wildcards, attempt: needs.for_attempt(needs.PILOT_MINUTES, attempt),
    shell:
        "{plan.command:q} {log:q} pilot {wildcards.group}"


rule simulate:
    input:
        plan.pilot,
    output:
        touch(plan.marker),
    log:
        plan.marker.removesuffix(".done") + ".log",
    threads: 1
    resources:
        mem_mb=lambda wildcards, input, threads, attempt: needs.shard_mb(plan, input[0], threads, attempt),
        runtime=lambda wildcards, input, attempt: needs.shard_minutes(plan, input[0], attempt),
    shell:
        "{plan.command:q} {log:q} simulate {wildcards.group} {wildcards.first} {wildcards.last} {threads}"


rule write_report:
    input:
        plan.markers,
    output:
        plan.report,
    log:
        f"{plan.folder}/{plan.report_digest}/report.log",
    threads: 2
    resources:
        mem_mb=lambda wildcards, attempt: needs.report_mb(plan, attempt),
        runtime=lambda wildcards, attempt: needs.for_attempt(needs.REPORT_MINUTES, attempt),
    params:
        digest=plan.report_digest,  # Snakemake runs a rule again when its params change
    shell:
        "{plan.command:q} {log:q} report"
