"""The design matrices of one sample, each built once, and without the columns that add nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import Arms
from simstudy.causal.factors import Factors, factor_codes
from simstudy.causal.matrices import Columns, ModelMatrix, Terms, model_matrix
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NormalEquations


class Model(NamedTuple):
    matrix: ModelMatrix
    design: Design  # scaled, and in the arms' row order
    dropped: tuple[str, ...] = ()  # a sentence for each column that was left out


class Pooled(NamedTuple):
    """One outcome model for both arms."""

    terms: Terms
    add_treatment: bool = False


class PooledDesign:
    """Its design as observed, and with everyone in arm 0 or 1."""

    def __init__(self, z: Array, as_control: Array, as_treated: Array) -> None:
        observed = np.where(z[:, None] == 1, as_treated, as_control)
        self.observed = Design.standardized(observed)
        self.in_arm = tuple(self.observed.scaling.apply(raw) for raw in (as_control, as_treated))


class DesignPool:
    """Equal matrices get the same `Design`, and so the same fits, also in two samples with the same treatment."""

    def __init__(self, arms: Arms, weights: Array) -> None:
        self.arms, self.weights = arms, weights
        self._known: list[tuple[Array, Design]] = []

    def design(self, raw: Array) -> Design:
        for other, design in self._known:
            if other.shape == raw.shape and (other[0] == raw[0]).all() and (other == raw).all():
                return design
        self._known.append((raw, Design.standardized(raw.T.take(self.arms.order, axis=1).T)))
        return self._known[-1][1]

    @memoized
    def kept(self, design: Design) -> Array:
        return NormalEquations(design, self.weights).kept[0]


class Designs:
    def __init__(self, columns: Columns, treatment: Sequence[str], pool: DesignPool, trusted: bool) -> None:
        self._columns, self._treatment, self._pool = columns, treatment, pool
        self._trusted = trusted

    @memoized
    def model(self, terms: Terms, also: Terms | None) -> Model:
        """With the columns of `also` as well."""
        if also is None:
            return self.independent(self.in_arm(terms, None))
        both = self.model(terms, None).matrix.with_columns_of(self.model(also, None).matrix)
        return self.independent(both)._replace(dropped=())  # the two models are expected to overlap

    @memoized
    def in_arm(self, terms: Terms, arm: int | None) -> ModelMatrix:
        """Had everyone been in `arm`; with None, as observed."""
        setting = None if arm is None else dict.fromkeys(self._treatment, arm)
        return model_matrix(terms, self._columns, self._pool.arms.n, setting, self._trusted)

    @memoized
    def factors(self, terms: Terms) -> Factors:
        """Return the codes of the factors among a model's variables, in the arms' row order."""
        found = {name: factor_codes(terms, name, self._columns) for name in self.in_arm(terms, None).variables}
        return {name: codes[self._pool.arms.order] for name, codes in found.items() if codes is not None}

    @memoized
    def pooled(self, pooled: Pooled) -> PooledDesign:
        arms = self._pool.arms
        if pooled.add_treatment:
            in_arm = [np.insert(self.model(pooled.terms, None).matrix.raw, 1, arm, axis=1) for arm in (0, 1)]
        else:
            in_arm = [self.in_arm(pooled.terms, arm).raw for arm in (0, 1)]
        return PooledDesign(arms.z, *(raw[arms.order] for raw in in_arm))

    def independent(self, matrix: ModelMatrix, weights: Array | None = None) -> Model:
        """Without the columns that earlier ones determine, in the rows that have weight."""
        design = self._pool.design(matrix.raw)
        kept = self._pool.kept(design) if weights is None else NormalEquations(design, weights).kept[0]
        if kept.all() or not kept[0]:
            return Model(matrix, design)
        used = design.matrix[(self._pool.weights if weights is None else weights)[0] > 0]
        dropped = tuple(_why_dropped(matrix.names, used, index) for index in np.flatnonzero(~kept).tolist())
        matrix = matrix.select(kept)
        return Model(matrix, self._pool.design(matrix.raw), dropped)


def _why_dropped(names: list[str], scaled: Array, index: int) -> str:
    column = scaled[:, index]
    if np.ptp(column) == 0:
        return f"Dropped '{names[index]}', which is constant."
    for earlier, name in enumerate(names[:index]):
        if (scaled[:, earlier] == column).all():
            return f"Dropped '{names[index]}', which repeats '{name}'."
    return f"Dropped '{names[index]}', which is collinear with earlier columns."
