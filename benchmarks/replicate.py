"""CPU time of one replicate of Model 2, against a statsmodels loop on the same resamples and one thread."""

import cProfile
import pstats
import resource
from statistics import median

import numpy as np

from benchmarks import statsmodels_loop
from benchmarks.measure import cpu_seconds, line
from simstudy.base.streams import stream
from simstudy.causal.problem import Arms
from simstudy.fitting.draws import bootstrap_counts
from simstudy.study import tasks
from simstudy.study.config import configure
from simstudy.study.designs import design_matrix
from simstudy.study.plan import CORRECT
from simstudy.study.replicate import draw_sample

ROUNDS = 3
BATCH = 25
STAGES = {  # functions whose cumulative times do not overlap
    "drawing the resamples": ["bootstrap_counts"],
    "refitting the propensity models": ["refit_logistic"],
    "weights, outcome refits and estimates": ["on_resamples", "-bootstrap_counts", "-refit_logistic"],
    "wild bootstraps": ["perturbations", "from_shifts"],
    "TMLE": ["_targeted"],
    "sandwiches, with the fits to the sample": ["sandwich", "sandwich_published"],
    "data and designs": ["draw_sample", "prepare"],
}


def task(replicates: int, **keys: object) -> tasks.Task:
    return tasks.Task({case: case.series for case in configure({"model": 2, **keys}).cases}, range(replicates))


def seconds_per_replicate(work: tasks.Task) -> float:
    return cpu_seconds(lambda: tasks.compute(work))[0] / len(work.replicates)


def main() -> None:
    one, both = task(BATCH, effect="het"), task(BATCH, effect="const,het")
    tasks.compute(both)  # compiles
    ours, with_both, loops, differences = [], [], {False: [], True: []}, []
    for replicate in range(ROUNDS):  # interleaved, so that a busy machine slows every side alike
        for share, times in loops.items():
            seconds, difference = _loop(one, replicate, share)
            times.append(seconds)
            differences.append(difference)
            ours += [seconds_per_replicate(one) for _ in range(2)]
            with_both += [seconds_per_replicate(both) for _ in range(2)]
    if not max(differences) < 1e-6:
        raise SystemExit(f"The bootstrap SEs differ from statsmodels' by {max(differences):.1e}.")

    print(f"One replicate of Model 2, N = R = 1000, CPU time (medians of {ROUNDS} rounds)")
    line("simstudy, all ten methods", f"{1000 * median(ours):.1f} ms")
    for share, label in ((False, "each specification on its own"), (True, "sharing fits between them")):
        seconds = median(loops[share])
        line(f"statsmodels loop, {label}", f"{seconds:.2f} s, {seconds / median(ours):.0f} times as much")
    line("largest relative difference in a bootstrap SE", f"{max(differences):.0e}")
    line("both effects against one", f"{median(with_both) / median(ours):.2f} times")
    line("matrix products, float64", f"{_gigaflops():.0f} GFLOP/s")
    line("peak memory of this process", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB")
    _print_stages(one)


def _loop(work: tasks.Task, replicate: int, share: bool) -> tuple[float, float]:
    """The loop's CPU time, and how far its standard errors are from simstudy's."""
    (case,) = work.work
    settings, data = case.settings, draw_sample(case, replicate)
    order = Arms(data["Z"]).order
    v, w = (
        {which: design_matrix(formula, data)[order] for which, formula in settings["working"][model].items()}
        for model in ("propensity", "outcome")
    )
    rng = stream(settings["seed"], settings["model"], replicate, "bootstrap")
    counts = np.vstack(list(bootstrap_counts(rng, settings["R"], [slice(0, settings["N"])])))
    specifications = [(v[propensity], w[outcome]) for propensity, outcome in CORRECT.values()]
    z, y = data["Z"][order].astype(float), data["Y"][order]
    seconds, draws = cpu_seconds(lambda: statsmodels_loop.bootstrap(specifications, z, y, counts, share))
    rows = tasks.compute(tasks.Task(work.work, range(replicate, replicate + 1)))[case].to_pandas()
    ours = rows.loc[rows["method"] == "bootstrap", "se"].to_numpy()
    return seconds, float(np.abs(ours / draws.std(axis=0, ddof=1).ravel() - 1).max())


def _gigaflops() -> float:
    matrix = np.random.default_rng(0).random((1000, 1000))
    return 2 / min(cpu_seconds(lambda: matrix @ matrix)[0] for _ in range(5))


def _print_stages(work: tasks.Task) -> None:
    profile = cProfile.Profile()
    profile.runcall(tasks.compute, work)
    timed = pstats.Stats(profile).get_stats_profile().func_profiles
    total = timed["compute"].cumtime
    shares = {
        stage: sum((-1 if name[0] == "-" else 1) * timed[name.lstrip("-")].cumtime for name in names) / total
        for stage, names in STAGES.items()
    }
    print("By stage")
    for stage, share in (shares | {"the rest": 1 - sum(shares.values())}).items():
        line(stage, f"{share:.0%}")
