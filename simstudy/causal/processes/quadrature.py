"""Exact true effects from a quadrature rule."""

from collections.abc import Iterable, Sequence

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.estimands import ESTIMANDS
from simstudy.inference.scales import SCALES


def wanted_estimands(estimands: Sequence[str]) -> list[str]:
    """The ATT, ATC and ATE always, and the others on request."""
    return [name for name, estimand in ESTIMANDS.items() if name in estimands or not estimand.is_tilted]


def by_quadrature(
    parts: Iterable[tuple[Array, Array, Array, Array]], estimands: Sequence[str], scale: str, trim: float
) -> dict[str, float]:
    """The contrast of E[h·m₁]/E[h] and E[h·m₀]/E[h], from the rule's weights and e, m₀ and m₁ at its nodes."""
    names = wanted_estimands(estimands)
    sums, treated = np.zeros((len(names), 3)), 0.0
    for weights, e, control, treatment in parts:
        kept = weights * ((trim < e) & (e < 1 - trim))
        terms = np.column_stack([np.ones(len(e)), control, treatment])
        sums += np.array([kept * ESTIMANDS[name].tilt(e) for name in names]) @ terms
        treated += float(weights @ e)
    with np.errstate(invalid="ignore"):
        contrasts = SCALES[scale].contrast(*(sums[:, 1:] / sums[:, :1]).T)
    return {"p_treated": treated, **dict(zip(names, map(SCALES[scale].reported, contrasts.tolist()), strict=True))}
