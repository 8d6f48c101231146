"""The sandwich with leverage-corrected influence values (HC3) and a t interval.

Each unit's influence φ is computed from the residuals that the fits would leave without that unit. With V = Σφ²
over G units, the degrees of freedom are Satterthwaite's, 2V²/(Σφ⁴ − V²/G), and at most G − 1.
"""

import math

from simstudy.inference.context import Context, Inference
from simstudy.inference.leverage import Leverage
from simstudy.inference.statistic import Statistic, slopes


def sandwich_adjusted(statistic: Statistic, context: Context) -> Inference:
    estimate, leverage = context.estimate(statistic), Leverage(context.sampling.cluster)
    statistic.require_influence(context.sample)
    (phi,) = context.sampling.totals(statistic.influence(context.sample, slopes(context.sample, statistic), leverage))
    variance, units = float(phi @ phi), context.units(statistic)
    df = units - 1.0
    if variance > 0:
        shares = phi**2 / variance
        df = min(df, 2 / max(float(shares @ shares) - 1 / units, 1 / units))
    return context.wald(statistic, estimate, math.sqrt(variance), df)._replace(message=leverage.caution)
