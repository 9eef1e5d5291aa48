"""The design matrix of a regression, and which of its effects the data determine."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import Factors


class Term(NamedTuple):
    """A coefficient of the curve's intercept or slope. Without a `column` it is a or b itself."""

    of_slope: bool
    column: int | None = None
    level: int | None = None  # a factor's code, which is compared with code 0


def spanning_basis(matrix: Array) -> tuple[Array, Array]:
    """Combinations of the columns that are uncorrelated with mean square one; and the directions
    in which no row varies."""
    values, vectors = np.linalg.eigh(matrix.T @ matrix / len(matrix))
    kept = values > 1e-12 * values.max(initial=1.0)
    return vectors[:, kept] / np.sqrt(values[kept]), vectors[:, ~kept]


class DesignMatrix:
    """An intercept and some of the covariates, as seen among the cases.

    A model is fitted on an orthogonal basis, so that neither units nor collinearity trouble it.
    The rows that this class gives are on that basis, and NaN where the cases leave them open.
    """

    def __init__(self, cases: Array, factors: Factors, columns: Sequence[int]) -> None:
        self._columns = columns
        self._levels = {k: np.unique(cases[:, k]) for k in columns if factors[k]}
        self._centre = np.median(cases, axis=0)
        reach = np.abs(cases - self._centre).max(axis=0)
        self._unit = np.where(reach > 0, reach, 1.0)
        self._basis, self._unseen = spanning_basis(self._expanded(cases))
        self.width = int(self._basis.shape[1])
        # A factor has an indicator for every level, one more than it needs.
        self.collinear = self._unseen.shape[1] > len(self._levels)

    def _block(self, column: int, values: Array) -> Array:
        if column in self._levels:
            indicators: Array = 1.0 * (values[:, None] == self._levels[column])
            return indicators
        scaled: Array = (values[:, None] - self._centre[column]) / self._unit[column]
        return scaled

    def _expanded(self, points: Array) -> Array:
        blocks = [self._block(k, points[:, k]) for k in self._columns]
        return np.hstack([np.ones((len(points), 1)), *blocks])

    def _determined(self, rows: Array) -> Array:
        size = np.abs(rows).max(axis=1, keepdims=True)
        left_open = (np.abs(rows @ self._unseen) > 1e-5 * size).any(axis=1, keepdims=True)
        return np.where(left_open | (size == 0), np.nan, rows @ self._basis)

    def of_subjects(self, covariates: Array) -> Array:
        """Finite rows for everyone, including those who take no part in the fit."""
        rows: Array = self._expanded(covariates) @ self._basis
        return rows

    def at(self, points: Array) -> Array:
        return self._determined(self._expanded(points))

    def of_term(self, term: Term) -> Array:
        """The row that gives a coefficient on its covariate's own scale."""
        if term.column is None:
            return self.at(np.zeros((1, len(self._unit))))[0]  # type: ignore[no-any-return]
        blocks = [np.zeros(len(self._levels.get(k, [0]))) for k in self._columns]
        own = blocks[list(self._columns).index(term.column)]
        if term.level is None:
            own[:] = 1 / self._unit[term.column]
        else:
            level, reference = self._block(term.column, np.array([term.level, 0]))
            own[:] = level - reference
        row: Array = self._determined(np.concatenate([[0.0], *blocks])[None])[0]
        return row
