"""The paper, or your own study, in shards: `snakemake --cores 2 --config n_replicates=20`. See docs/cluster.md."""

import pickle
import sys

from simstudy import InputError
from simstudy.cli.workflow import resources as needs
from simstudy.cli.workflow.plan import Plan

if workflow.is_main_process:
    from simstudy.cli.workflow.planning import forget_what_is_lost, planned, warn_of_stored_rows

    try:
        plan, study = planned(config, workflow.config_settings.config_args or ())
        forget_what_is_lost(plan, study)
        warn_of_stored_rows(study)
    except InputError as error:
        print(f"simstudy: {error}", file=sys.stderr)
        sys.exit(2)
else:
    plan = Plan.read()


onstart:
    plan.write(pickle.dumps(study))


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
        runtime=lambda wildcards, attempt: needs.grown(needs.PILOT_MINUTES, attempt),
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
        runtime=lambda wildcards, attempt: needs.grown(needs.REPORT_MINUTES, attempt),
    params:
        digest=plan.report_digest,
    shell:
        "{plan.command:q} {log:q} report"
