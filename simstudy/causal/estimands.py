"""Target populations. Each is the whole population tilted by a function h of the propensity score e."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simstudy.base.arrays import Array


@dataclass(frozen=True, eq=False)
class Estimand:
    name: str
    tilt: Callable[[Array], Array]  # h(e), which must be positive for 0 < e < 1
    slope: Callable[[Array], Array]  # its derivative
    # Some populations need no scores, because they are the rows of these arms.
    arms: tuple[int, ...] = ()

    @cached_property
    def is_tilted(self) -> bool:
        return not self.arms

    @cached_property
    def only_arm(self) -> int | None:
        """The arm that is the target, if just one is. Its own mean is simply observed."""
        return self.arms[0] if len(self.arms) == 1 else None

    @cached_property
    def imputed_arms(self) -> tuple[int, ...]:
        """The arms whose mean outcome in the target population is not simply observed."""
        return tuple(arm for arm in (0, 1) if arm != self.only_arm)


ESTIMANDS = {
    estimand.name: estimand
    for estimand in (
        Estimand("ATT", lambda e: e, np.ones_like, arms=(1,)),
        Estimand("ATC", lambda e: 1 - e, lambda e: -np.ones_like(e), arms=(0,)),
        Estimand("ATE", np.ones_like, np.zeros_like, arms=(0, 1)),
        Estimand("ATO", lambda e: e * (1 - e), lambda e: 1 - 2 * e),
        Estimand("ATM", lambda e: np.minimum(e, 1 - e), lambda e: np.sign(1 - 2 * e)),
        Estimand("ATEN", lambda e: -e * np.log(e) - (1 - e) * np.log1p(-e), lambda e: np.log((1 - e) / e)),
    )
}
