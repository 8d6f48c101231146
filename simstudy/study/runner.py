"""Running a study: compute what is not stored yet, in parallel, and return its results."""

import math
import time

import joblib
import numpy as np

from simstudy.base import messages
from simstudy.base.files import writable_folder
from simstudy.study import preflight, store, tasks
from simstudy.study.plan import Study
from simstudy.study.results import Results, read_study

CHECKPOINT = 100  # replicates; with target_mcse a study stops only at a multiple of this


def run_study(study: Study) -> Results:
    prepare(study)
    if study.target_mcse is None:
        complete(study, study.replicates)
        return read_study(study, study.replicates)
    return _run_to_precision(study, study.target_mcse)


def prepare(study: Study) -> None:
    """Refuse what cannot work, then record what is asked for."""
    preflight.check_size(study)
    for case in study.cases:
        preflight.check_formulas(case)
    truths = [preflight.true_effects(case) for case in study.cases]
    writable_folder("out", study.out)
    for case, truth in zip(study.cases, truths, strict=True):
        store.write_request(study, case, truth)


def complete(study: Study, replicates: range) -> None:
    done = {}
    for case in study.cases:
        done[case], damaged = tasks.stored(study.out, case, replicates.stop)
        for shard in damaged:
            if shard.replicates.stop > replicates.start:
                messages.note(f"{shard.damage} Recomputing it.")
    remaining = tasks.remaining(done, replicates)
    samples = sum(len(task.work) * len(task.replicates) for task in remaining)
    if not remaining:
        messages.note(f"Nothing to compute: the replicates are stored in {study.out}.")
        return

    started, workers = time.monotonic(), min(study.n_jobs, len(remaining))
    parallel = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    jobs = (joblib.delayed(tasks.compute_and_store)(task, study.out, tasks.Runner.here()) for task in remaining)
    with messages.progress("Replicates", samples) as advance:
        for count in parallel(jobs):
            advance(count)
    reused = len(study.cases) * len(replicates) - samples
    messages.note(
        f"Computed {samples} replicates in {time.monotonic() - started:.1f} s"
        f"{f' and reused {reused}' if reused else ''}. They are stored in {study.out}."
    )


def _run_to_precision(study: Study, target: float) -> Results:
    """Each step depends on the rows so far and nothing else, so the study always stops at the same M."""
    M = min(CHECKPOINT, study.M)
    while True:
        complete(study, range(M))
        results = read_study(study, range(M))
        summary = results.summary()
        used = summary[summary["n"] > 0]
        # With two hits and two misses added, a short run of nothing but hits does not pass for precise.
        share = (used["cp"] * used["n"] + 2) / (used["n"] + 4)
        worst = float(np.sqrt(share * (1 - share) / used["n"]).max()) if len(used) else math.inf
        if worst <= target or M == study.M:
            verdict = "meets" if worst <= target else "misses"
            advice = "" if worst <= target else " Raise M to meet it."
            messages.note(
                f"After {M} replicates the largest Monte Carlo SE of a coverage is {worst:.4f}, "
                f"which {verdict} target_mcse={target}.{advice}"
            )
            return results
        needed = M * min((worst / target) ** 2, 2)
        M = min(CHECKPOINT * math.ceil(needed / CHECKPOINT), study.M)
