"""What to warn of in any sample, whatever the estimator: few events, and few independent units."""

from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import ARMS, Outcome
from simstudy.causal.fits import Fits

TRIMMING_IS_TAKEN_AS_GIVEN = (
    "An SE that refits nothing takes the trimmed sample as given, and is too small if the effect varies with the "
    "score. A bootstrap that refits also repeats the trimming."
)
FEW_EVENTS = 10
FEW_CLUSTERS, FEW_CLUSTERS_IN_AN_ARM = 30, 10


def _used_by_arm(fits: Fits, values: Array) -> list[Array]:
    return [values[rows][fits.used[0, rows]] for rows in map(fits.arms.rows, (0, 1))]


@memoized
def constant_arms(fits: Fits, outcome: Outcome) -> list[int]:
    """Those in which the outcome does not vary, so that nothing tells its variance."""
    values = _used_by_arm(fits, outcome.given)
    return [arm for arm in (1, 0) if len(values[arm]) and values[arm].min() == values[arm].max()]


@memoized
def on_events(fits: Fits, outcome: Outcome) -> list[str]:
    constant = constant_arms(fits, outcome)
    no_test = (
        f"The variance of the {' and the '.join(ARMS[arm] for arm in constant)} arm cannot be estimated, so there is "
        "no p-value, and the interval is too short."
    )
    if outcome.events is None:
        return [f"The outcome is the same in every row of an arm. {no_test}"] if constant else []
    in_arm = _used_by_arm(fits, outcome.events)
    counts = " and ".join(f"{in_arm[arm].sum():,} of {len(in_arm[arm]):,} {ARMS[arm]}" for arm in (1, 0))
    fewest = min(events.sum() for events in in_arm)
    if outcome.is_two_valued:
        fewest = min(fewest, *((~events).sum() for events in in_arm))
    if constant:
        return [f"The outcome occurs in {counts} rows. {no_test} Such counts need an exact method, or more data."]
    if fewest < FEW_EVENTS:
        return [
            f"The outcome occurs in {counts} rows. With under {FEW_EVENTS} events or non-events in an arm, the "
            "interval and the p-value are unreliable."
        ]
    return []


@memoized
def units_by_arm(fits: Fits) -> list[int]:
    return [fits.sampling.count_units(fits.used[0] & (fits.arms.z == arm)) for arm in (0, 1)]


@memoized
def on_sampling(fits: Fits) -> list[str]:
    sampling = fits.sampling
    if sampling.cluster is None and sampling.weights is None:
        return []
    too_short = "Intervals without a correction for that tend to be too short."
    total, by_arm = sampling.count_units(fits.used[0]), units_by_arm(fits)
    if sampling.cluster is not None and (total < FEW_CLUSTERS or min(by_arm) < FEW_CLUSTERS_IN_AN_ARM):
        counts = f"{total} in all, {by_arm[1]} with treated rows and {by_arm[0]} with controls"
        return [f"There are few clusters: {counts}. {too_short}"]
    for arm in (1, 0):
        (sizes,) = sampling.totals(1.0 * (fits.used & (fits.arms.z == arm)))
        if (effective := sizes.sum() ** 2 / (sizes @ sizes)) < min(FEW_CLUSTERS_IN_AN_ARM, by_arm[arm] / 2):
            units = "survey weights" if sampling.cluster is None else "clusters"
            counts = f"its {by_arm[arm]} count as {effective:.1f} equal ones"
            return [f"A few large {units} carry the {ARMS[arm]} arm: {counts}. {too_short}"]
    return []
