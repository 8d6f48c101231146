"""How two means are contrasted: link(second) − link(first). Intervals are formed on that scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Scale:
    name: str
    link: Callable[[Any], Any]
    slope: Callable[[Any], Any]  # the link's derivative
    logarithmic: bool  # whether the contrast is reported as its exponential

    def contrast(self, first: Any, second: Any) -> Any:
        return self.link(second) - self.link(first)

    def gradient(self, first: Any, second: Any) -> tuple[Any, Any]:
        return -self.slope(first), self.slope(second)

    def reported(self, contrast: float) -> float:
        return float(np.exp(contrast)) if self.logarithmic else contrast

    def null(self, reported: float | None = None) -> float:
        """The contrast to test against; by default, that of equal means."""
        if reported is None:
            return 0.0
        return float(np.log(reported)) if self.logarithmic else reported


def _log(mean: Any) -> Any:
    return np.log(np.where(mean > 0, mean, np.nan))


DIFFERENCE = Scale("difference", lambda mean: mean, np.ones_like, logarithmic=False)
RATIO = Scale("ratio", _log, lambda mean: 1 / mean, logarithmic=True)
ODDS_RATIO = Scale("odds_ratio", lambda p: _log(p) - _log(1 - p), lambda p: 1 / (p * (1 - p)), logarithmic=True)
SCALES = {scale.name: scale for scale in (DIFFERENCE, RATIO, ODDS_RATIO)}
