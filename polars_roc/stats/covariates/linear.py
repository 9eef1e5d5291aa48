"""A linear mean and a constant variance in each class."""

from typing import NamedTuple

import numpy as np

from polars_roc.options.covariates import Linear
from polars_roc.stats.arrays import Array, dot_rows, pick, ranked_codes
from polars_roc.stats.covariates.base import Factors
from polars_roc.stats.covariates.location_scale import (
    ClassRegression,
    LocationScaleModel,
    logistic_fit,
)


def _design(observed: Array, further: Array, factors: Factors) -> Array:
    """An intercept, each number centred and scaled, and an indicator for each further level."""
    columns = [np.ones(len(observed) + len(further))]
    for known, extra, factor in zip(observed.T, further.T, factors, strict=True):
        values = np.concatenate([known, extra])
        if factor:
            columns += [1.0 * (values == level) for level in np.unique(values)[1:]]
        else:
            centred = values - np.median(known)
            columns.append(centred / (np.abs(centred[: len(known)]).max() or 1.0))
    return np.column_stack(columns)


class _LeastSquares(ClassRegression):
    """Weighted least squares for one class, with a constant variance.

    The mean is X (X'WX)^- X'W y, and the variance is sum(w e**2) / (sum(w) - rank(X)) for the
    residuals e. `design` has the class's own rows X and then those of the further points. Collinear
    columns do no harm, as only fitted values are used. A fitted value that is not estimable is NaN.
    """

    def __init__(self, values: Array, design: Array) -> None:
        self._values, self._design = values, design

    def fit(self, weights: Array) -> tuple[Array, Array]:
        step = max(2**21 // self._design.size, 1)
        parts = [self._fit(weights[start : start + step]) for start in range(0, len(weights), step)]
        return np.vstack([mean for mean, _ in parts]), np.vstack([sd for _, sd in parts])

    def _fit(self, weights: Array) -> tuple[Array, Array]:
        size = len(self._values)
        observed = self._design[:size]
        values, vectors = np.linalg.eigh((weights[:, None] * observed.T) @ observed)
        kept = values > 1e-12 * values[:, -1:]
        along = (((weights * self._values) @ observed)[:, None] @ vectors)[:, 0]
        slopes = (vectors @ np.where(kept, along / values, 0)[..., None])[..., 0]
        mean = slopes @ self._design.T
        squares = dot_rows(weights, (self._values - mean[:, :size]) ** 2)
        df = weights.sum(axis=1) - kept.sum(axis=1)
        varies = (df > 0.5) & (squares > 1e-22 * dot_rows(weights, self._values[None] ** 2))
        if not kept.all():
            unseen = self._design @ (vectors * ~kept[:, None])
            mean[np.abs(unseen).max(axis=2) > 1e-5] = np.nan
        sd = np.where(varies, np.sqrt(squares / df), np.nan)
        return mean, np.broadcast_to(sd[:, None], mean.shape)


class LinearModel(Linear, LocationScaleModel):
    """The location-scale model with mu(z) = z'beta and a constant variance in each class."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self.covariates

    @property
    def has_influence(self) -> bool:
        return self.transform != "box_cox"

    def regression(
        self, which: int, values: Array, observed: Array, further: Array, factors: Factors
    ) -> ClassRegression:
        return _LeastSquares(values, _design(observed, further, factors))

    def prevalences(
        self, is_case: Array, observed: Array, points: Array, factors: Factors
    ) -> Array:
        design, size = _design(observed, points, factors), len(observed)
        return logistic_fit(design[:size], is_case, np.ones(size), design[size:])


# The controls' linear model for a whole block of markers, and what fitting it does to an AUC.
#
# The limits for collinearity, for cases out of reach and for ties are those of one series' fit, so
# that both give the same residuals.

_MOST_CELLS = 1 << 21  # of the design matrices that are held at once
_GRID = 2.0**36  # residuals are rounded to eleven digits, so that the fit does not break ties
_REACH = 32  # how many bins the residuals' histogram has on either side of zero


class _Design:
    """The covariates, with a row for each series or one for all, until a matrix is needed."""

    def __init__(self, covariates: Array, status: Array, factors: Factors) -> None:
        self._numbers: list[Array] = []
        self._factors: list[tuple[Array, Array]] = []
        used = status >= 0
        for column, factor in zip(np.moveaxis(covariates, 2, 0), factors, strict=True):
            if factor:
                levels = ranked_codes(np.where(used, column, np.nan))
                self._factors.append((levels, np.arange(1, levels.max() + 1)))
            else:
                self._numbers.append(np.where(used, column, 0.0))
        self.terms = 1 + len(self._numbers) + sum(len(levels) for _, levels in self._factors)
        self.is_shared = len(covariates) == len(status) == 1

    def matrix(self, part: slice, controls: Array) -> Array:
        """Build the design, with shape (series, terms, subjects), scaled among the `controls`."""
        part, (rows, width) = slice(None) if self.is_shared else part, controls.shape
        terms = [np.ones((rows, 1, width))]
        for column in self._numbers:
            # Starting from one control's value leaves a constant covariate at exactly zero.
            centred = _less_a_control(column[part], controls)
            centred -= (dot_rows(centred, controls) / np.maximum(controls.sum(axis=1), 1))[:, None]
            reach = np.abs(centred * controls).max(axis=1, keepdims=True)
            terms.append((centred / np.where(reach > 0, reach, 1.0))[:, None])
        for levels, further in self._factors:
            indicators = levels[part, None] == further[:, None]
            terms.append(np.broadcast_to(indicators, (rows, len(further), width)))
        return np.concatenate(terms, axis=1)


def _less_a_control(values: Array, controls: Array) -> Array:
    """Subtract each row's first control value, to keep large offsets out of the arithmetic."""
    moved: Array = values - pick(values, controls.argmax(axis=1)[:, None])
    return moved


class _Projection:
    """Least squares on the controls, through a basis that is orthonormal among them.

    With X'X = V L V' over the controls, the basis is B = X V L**(-1/2) over all subjects. Then BB'
    = X (X'X)^-1 X', and its diagonal holds the controls' leverages.
    """

    def __init__(self, design: Array, controls: Array) -> None:
        values, vectors = np.linalg.eigh((design * controls[:, None]) @ design.swapaxes(1, 2))
        kept, turned = values > 1e-12 * values[:, -1:], vectors.swapaxes(1, 2) @ design
        self.rank = kept.sum(axis=1)
        # The controls do not determine the fitted value of a case that lies off their span.
        self.reaches = np.ones((1, 1), bool)
        if not kept.all():
            self.reaches = ~((np.abs(turned) > 1e-5) & ~kept[..., None]).any(axis=1)
        turned *= np.where(kept, values, np.inf)[..., None] ** -0.5
        self._basis = turned
        self.leverage = np.einsum("stj,stj->sj", turned, turned) * controls

    def coordinates(self, values: Array) -> Array:
        found: Array = (self._basis @ values[..., None])[..., 0]
        return found

    def __call__(self, values: Array) -> Array:
        """Compute X (X'X)^-1 X' `values`, with shape (series, subjects). X'X sums over controls."""
        found: Array = (self.coordinates(values)[:, None] @ self._basis)[:, 0]
        return found


def _crowding(residuals: Array, controls: Array, cases: Array) -> Array:
    """Estimate the derivative of the AUC in each subject's residual, with shape (series, subjects).

    At a residual r it is f_0(r) / n for a case and -f_1(r) / m for a control, where f_0 and f_1 are
    the densities of the controls' and the cases' residuals. They are estimated by histograms
    smoothed with the weights (1, 2, 1) / 4. The bin width is specific to this package: the
    controls' mean absolute residual times max(m**(-1/5), 1/4).
    """
    rows, bins = len(residuals), 2 * _REACH + 1
    m, n = controls.sum(axis=1), cases.sum(axis=1)
    step = dot_rows(np.abs(residuals), controls) / m * np.maximum(m**-0.2, 0.25)
    step = np.where(step > 0, step, 1.0)
    index = np.rint(residuals / step[:, None]).clip(-_REACH, _REACH).astype(np.intp)
    # Each series has a histogram for controls, one for cases, and one for those who are neither.
    index += (2 - 2 * controls - cases).astype(np.intp) * bins + _REACH
    index += np.arange(rows)[:, None] * 3 * bins
    counts = np.bincount(index.ravel(), minlength=rows * 3 * bins).reshape(rows, 3, bins)
    counts[..., [0, -1]] = 0  # the outermost bins collect values that are far from each other
    smoothed = counts[..., :-2] + 2 * counts[..., 1:-1] + counts[..., 2:]
    rates = np.zeros(counts.shape)
    rates[:, 0, 1:-1], rates[:, 1, 1:-1] = -smoothed[:, 1], smoothed[:, 0]
    rates /= (4 * step * np.maximum(m * n, 1))[:, None, None]
    return rates.take(index)


class Residuals(NamedTuple):
    """The residuals from the controls' regression, with a row or an entry for each series.

    The other fields have no meaning for a series where `varies` is false.
    """

    values: Array  # in standard deviations; NaN if missing, or for a case with no controls like it
    varies: Array  # whether the model leaves any variation among the controls
    influence: Array  # what each control adds to the AUC by moving the coefficients
    hidden: Array  # the variance that `influence` misses, as a fit shrinks its own residuals
    imbalance: Array  # the variance of the fitted gap between the classes, if the errors' is one


def _fitted(values: Array, controls: Array, cases: Array, project: _Projection) -> Residuals:
    """Standardise the residuals, and find the effect of estimating the coefficients on the AUC.

    The arguments have the shape (series, subjects), and `controls` and `cases` are indicators. The
    residuals are r = (y - X beta) / s, with s**2 = RSS / (m - rank). Control i moves beta / s by
    (X'X)^-1 x_i r_i, and so moves every residual. With d the derivatives from `_crowding` and p =
    X (X'X)^-1 X'd, the delta method gives

        influence_i = -p_i r_i,
        hidden = sum(p_i**2 h_i), as E(r_i**2) is about 1 - h_i at the leverage h_i,
        imbalance = g' (X'X)^-1 g, where g is the cases' mean row of X less the controls'.

    These terms are derived for this package.
    """
    values = _less_a_control(values, controls)
    of_controls, m = np.where(controls > 0, values, 0.0), controls.sum(axis=1)
    residuals = values - project(of_controls)
    errors = np.where(controls > 0, residuals, 0.0)
    squares, df = dot_rows(errors, errors), m - project.rank
    varies = (df > 0.5) & (squares > 1e-22 * dot_rows(of_controls, of_controls))
    residuals *= np.where(varies, _GRID / np.sqrt(squares / df), 0.0)[:, None]
    residuals[~varies] = 0.0
    residuals = (np.rint(residuals) / _GRID).clip(-1e150, 1e150)

    cases = cases * project.reaches
    pull = project(_crowding(residuals, controls, cases)) * controls
    gap = project.coordinates(cases / cases.sum(axis=1, keepdims=True) - controls / m[:, None])
    influence, used = -pull * residuals, controls + cases > 0
    return Residuals(
        residuals if used.all() else np.where(used, residuals, np.nan),
        varies,
        influence,
        dot_rows(pull * pull, project.leverage),
        np.broadcast_to(dot_rows(gap, gap), len(values)),
    )


def control_residuals(
    values: Array, status: Array, covariates: Array, factors: Factors
) -> Residuals:
    """Regress each series on the covariates among its controls, and give everyone's residuals.

    `values` has the shape (series, subjects). So has `status`, which is 0 for a control, 1 for a
    case and negative if missing. `covariates` has the shape (series, subjects, covariates). The
    last two may have one row for all series, which then share one solution. An infinite case keeps
    its rank at the end, and an infinite control is left out. `_fitted` has the formulas.
    """
    design, known = _Design(covariates, status, factors), np.isfinite(values)
    if not known.all():
        known |= np.isinf(values) & (status > 0)
        values = np.where(known & (status >= 0), values, 0.0)
        if (~known & (status >= 0)).any():
            status = np.where(known, status, np.int8(-1))
    if not design.is_shared:
        status = np.broadcast_to(status, values.shape)
    shared = len(status) == 1
    step = len(values) if shared else max(_MOST_CELLS // (design.terms * values.shape[1]), 1)
    parts = []
    for start in range(0, len(values), step):
        part = slice(start, start + step)
        controls, cases = 1.0 * (status[part] == 0), 1.0 * (status[part] > 0)
        project = _Projection(design.matrix(part, controls), controls)
        parts.append(_fitted(values[part], controls, cases, project))
    return (
        parts[0] if len(parts) == 1 else Residuals(*map(np.concatenate, zip(*parts, strict=True)))
    )
