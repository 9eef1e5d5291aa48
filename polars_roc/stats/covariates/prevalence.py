"""The share of cases at a covariate value, which predictive values need."""

import numpy as np
import scipy

from polars_roc.stats.arrays import Array
from polars_roc.stats.work import checkpoint

_NEIGHBOURS = 10  # a local fit is widened until this many subjects lie within one bandwidth


def logistic_fit(design: Array, is_case: Array, weights: Array, further: Array) -> Array:
    """The chance of being a case at each row of `further`, by Firth's (1993) logistic regression.

    Its penalty keeps the fit finite where a covariate separates the classes. For a lone factor
    it adds half a case and half a control to each level.
    """
    values, vectors = np.linalg.eigh((weights * design.T) @ design)
    kept = values > 1e-12 * values[-1]  # collinear columns are dropped
    basis = vectors[:, kept] / np.sqrt(values[kept])
    design = design @ basis

    def state(slopes: Array) -> tuple[float, Array]:
        """The penalised log likelihood, and the scoring step from there."""
        odds = design @ slopes
        chance = scipy.special.expit(odds)
        variance = weights * chance * (1 - chance)
        information = (variance * design.T) @ design
        inverse = np.linalg.pinv(information, hermitian=True)
        leverage = variance * ((design @ inverse) * design).sum(axis=1)
        score = (weights * (is_case - chance) + leverage * (0.5 - chance)) @ design
        fit = weights @ (is_case * odds - np.logaddexp(0, odds))
        return fit + np.linalg.slogdet(information)[1] / 2, inverse @ score

    slopes = np.zeros(design.shape[1])
    best, step = state(slopes)
    for _ in range(200):
        checkpoint()
        if np.abs(design @ step).max() < 1e-7:
            break
        value, following = state(slopes + step)
        if value > best:
            slopes, best, step = slopes + step, value, following
        else:
            step = step / 2
    chances: Array = scipy.special.expit(further @ basis @ slopes)
    return chances


def local_logistic_fit(z: Array, is_case: Array, points: Array) -> Array:
    """A logistic line through the subjects near each point (Tibshirani and Hastie 1987).

    The kernel is normal, so no window is empty. Its bandwidth is the normal reference rule for
    the size of the smaller class, which is what limits the precision. The marker's bandwidths
    are no guide, as they follow a different curve.
    """
    smaller = min(is_case.sum(), len(z) - is_case.sum())
    low, high = np.quantile(z, [0.05, 0.95])
    spread = min(z.std(), (high - low) / 3.29) or z.std()  # an outlier inflates only the first
    rank, chances = min(_NEIGHBOURS, len(z)) - 1, np.empty(len(points))
    for k, point in enumerate(points):
        nearest = np.partition(np.abs(z - point), rank)[rank]
        distance = (z - point) / max(1.06 * spread * smaller**-0.2, nearest)
        near = np.abs(distance) < 6
        design = np.column_stack([np.ones(near.sum()), distance[near]])
        weights = np.exp(-(distance[near] ** 2) / 2)
        chances[k] = logistic_fit(design, is_case[near], weights, np.array([[1.0, 0.0]]))[0]
    return chances
