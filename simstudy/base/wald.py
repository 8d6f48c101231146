"""The interval and p-value that go with an estimate and its standard error."""

import functools
import math
from statistics import NormalDist

_normal_quantile = functools.cache(NormalDist().inv_cdf)


def wald(estimate: float, se: float, level: float, df: float, null: float) -> tuple[float, float, float]:
    """(lower, upper, p) from Student's t, or from the normal if `df` is infinite."""
    # With an SE of 0 the interval is a point, which excludes every other null value.
    t = abs(estimate - null) / se if se != 0 else 0.0 if estimate == null else math.inf
    if df == math.inf:
        critical, p_value = _normal_quantile((1 + level) / 2), math.erfc(t / math.sqrt(2))
    else:
        from scipy import special  # slow to import, and most intervals are normal

        critical, p_value = float(special.stdtrit(df, (1 + level) / 2)), float(2 * special.stdtr(df, -t))
    return estimate - critical * se, estimate + critical * se, p_value
