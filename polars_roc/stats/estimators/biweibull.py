"""Weibull distributions with a common shape, by maximum likelihood (Pundir and Amala 2014).

With theta = scale ** shape, the curve is fpr ** (theta_controls / theta_cases) and the AUC is
theta_cases / (theta_controls + theta_cases).
"""

from dataclasses import dataclass

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.options.methods import BayesBiweibull
from polars_roc.stats.arrays import Array, running_sum
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.models import LOGIT, Distribution, ParametricCurves
from polars_roc.stats.estimators.base import Estimator, Likelihood, Posterior, Sampler, inverse_root
from polars_roc.stats.samples.weighted import ReplicateWeights, Scale, TwoSamples
from polars_roc.stats.work import checkpoint

TERMS = ("shape", "scale_controls", "scale_cases")


@dataclass(frozen=True)
class _LogWeibull(Distribution):
    """The distribution of log X, where P(X > x) = exp(-x**shape / theta)."""

    shape: Array
    log_theta: Array

    def above(self, value: Array) -> Array:
        share: Array = np.exp(-np.exp(self.shape[:, None] * value - self.log_theta[:, None]))
        return share

    def exceeded_by(self, share: Array) -> Array:
        value: Array = (np.log(-np.log(share)) + self.log_theta[:, None]) / self.shape[:, None]
        return value


def weibull_curves(theta: Array, centre: float, sign: int) -> Curves:
    """Build a curve from each row (shape, log theta_controls, log theta_cases) of `theta`.

    The parameters describe the marker divided by exp(`centre`).
    """
    shape, controls, cases = theta.T
    values = shape, np.exp(controls / shape + centre), np.exp(cases / shape + centre)
    return ParametricCurves(
        _LogWeibull(shape, controls),
        _LogWeibull(shape, cases),
        Scale(lambda x: np.log(np.maximum(x, 0)) - centre, lambda log: np.exp(log + centre)),
        sign,
        LOGIT.cdf(cases - controls),
        dict(zip(TERMS, values, strict=True)),
    )


def tilted(logs: Array, weights: ReplicateWeights, shape: Array) -> tuple[Array, Array, Array]:
    """Compute log(mean(x**shape)), and the mean and variance of log x under weights x**shape.

    The last two are the first and second derivatives of the first in the shape. Each result has an
    entry for each replicate.
    """
    top = weights.extremes(logs)[1][:, None]
    tilt = ReplicateWeights(weights.each * np.exp(shape[:, None] * np.minimum(logs - top, 0)))
    mean = tilt.mean(logs)
    log_mean = np.log(tilt.total / weights.total) + shape * top[:, 0]
    return log_mean, mean, tilt.mean((logs - mean[:, None]) ** 2)


def fit_weibull(data: TwoSamples) -> tuple[Array, float]:
    """Fit both classes by maximum likelihood, with a common shape k.

    Given k, a class of n has theta = mean(x**k). The profile score is then the sum over the classes
    of

        n (1 / k + mean(log x) - sum(x**k log x) / sum(x**k)),

    and Newton's method finds its root, starting from k = pi / sqrt(6 var(log x)). The results are
    the (replicates, 3) parameters and the centre that `weibull_curves` takes.
    """
    *logs, centre = data.positive_logs("the Weibull model")
    classes = list(zip(logs, (data.controls, data.cases), strict=True))
    size = data.controls.total + data.cases.total
    variance = (
        sum(w.total * np.nan_to_num(w.moments(values)[1]) ** 2 for values, w in classes) / size
    )
    shape = np.where(variance > 0, np.pi / np.sqrt(6 * variance), np.nan)
    for _ in range(100):
        score, slope = size / shape, size / shape**2
        for values, weights in classes:
            _, mean, spread = tilted(values, weights, shape)
            score = score + weights.total * (weights.mean(values) - mean)
            slope = slope + weights.total * spread
        step = np.clip(score / (slope * shape), -1, 1)
        shape = shape * np.exp(step)
        if not (np.abs(step) > 1e-10).any():
            break
    shape = np.where(np.abs(step) < 1e-6, shape, np.nan)
    return np.column_stack([shape, *(tilted(values, w, shape)[0] for values, w in classes)]), centre


@dataclass(frozen=True)
class Biweibull(Estimator):
    name = "biweibull"
    positive_terms = TERMS
    intervals = ("mle", "bootstrap")
    failure = "the Weibull model needs values that vary within a class"
    simulates = True

    def fit(self, data: TwoSamples) -> Curves:
        return weibull_curves(*fit_weibull(data), data.sign)

    def likelihood(self, data: TwoSamples) -> Likelihood:
        """Give the estimates of (k, log theta_0, log theta_1) and their inverse information.

        Let M and V be a class's mean and variance from `tilted`, and n its size. The observed
        information is n for its log theta, and -n M between that and the shape k. For k it is the
        sum of n (1 / k**2 + V + M**2) over the classes.
        """
        theta, centre = fit_weibull(data)
        shape, information = theta[:, 0], np.zeros((3, 3))
        for k, (values, weights) in enumerate(data.classes, start=1):
            _, mean, spread = tilted(np.log(data.sign * values) - centre, weights, shape)
            # In units of the shape, so that the matrix is well conditioned at any scale.
            size, lever = weights.total[0], (shape * mean)[0]
            information[0, 0] += size * (1 + (shape**2 * spread)[0] + lever**2)
            information[0, k] = information[k, 0] = -size * lever
            information[k, k] = size
        root = inverse_root(information) * np.array([[shape[0]], [1], [1]])
        return Likelihood(
            theta[0], root, lambda rows: weibull_curves(rows, centre, data.sign), LOGIT, 1
        )

    @property
    def terms(self) -> tuple[str, ...]:
        return TERMS


# The Bayesian bi-Weibull model (Kundu and Gupta 2006).
#
# Both thetas integrate out, which leaves a posterior in the shape alone. It is tabulated and
# inverted, and the thetas follow from their inverse-gamma conditionals. The draws are therefore
# independent and need no burn-in.

_NEGLIGIBLE = 30.0  # how far below its peak the log posterior is followed


@dataclass(frozen=True)
class BayesBiweibullEstimator(BayesBiweibull, Sampler):
    name = "bayes_biweibull"
    positive_terms = TERMS
    intervals = ("hpd", "posterior")

    def _log_posterior(self, logs: list[Array], grid: Array) -> tuple[Array, list[Array]]:
        """Evaluate the marginal log posterior of log(s) on `grid`, for the shape s.

        The priors are Gamma(k, rate) for s and inverse-gamma(a, b) for each theta. With T = b +
        sum(x**s) in a class of n, the log density is, up to a constant,

            k log(s) - rate s + sum over classes of (n log(s) + s sum(log x) - (n + a) log(T)).

        The second result holds each class's log(T) on the grid.
        """
        (k, rate), (a, b), shape = self.shape_prior, self.scale_prior, np.exp(grid)
        density, sums = k * grid - rate * shape, []
        for values in logs:
            checkpoint()
            top = values.max()
            gaps = values - top
            total = np.log([np.exp(s * gaps).sum() for s in shape]) + shape * top
            sums.append(np.logaddexp(total, np.log(b)))
            density = (
                density + len(values) * grid + shape * values.sum() - (len(values) + a) * sums[-1]
            )
        return density, sums

    def sample(self, data: TwoSamples, rng: np.random.Generator) -> Posterior:
        """Draw the shape by inverting its posterior, and then each theta as T / Gamma(n + a, 1).

        T is that of `_log_posterior`, with its log interpolated between the points of the grid.
        """
        theta, centre = fit_weibull(data)
        if np.isnan(theta).any():
            raise UnestimableError(Biweibull.failure)
        logs = [np.log(data.sign * values[0]) - centre for values, _ in data.classes]
        low, high = np.log(theta[0, 0]) + np.array([-40.0, 10.0])
        for _ in range(12):  # close in until the posterior fills the grid
            grid = np.linspace(low, high, 33)
            density, _ = self._log_posterior(logs, grid)
            inside = np.flatnonzero(density > density.max() - _NEGLIGIBLE)
            low, high = grid[max(inside[0] - 1, 0)], grid[min(inside[-1] + 1, 32)]
            if len(inside) > 16:
                break
        grid = np.linspace(low, high, 513)
        density, sums = self._log_posterior(logs, grid)
        mass = np.exp(density - density.max())
        cumulative = running_sum(mass[1:] + mass[:-1])
        shape = np.exp(np.interp(rng.random(self.draws) * cumulative[-1], cumulative, grid))
        thetas = [
            np.interp(shape, np.exp(grid), total)
            - np.log(rng.standard_gamma(len(values) + self.scale_prior[0], self.draws))
            for values, total in zip(logs, sums, strict=True)
        ]
        drawn = np.column_stack([shape, *thetas])
        return Posterior(lambda part: weibull_curves(drawn[part], centre, data.sign))

    @property
    def terms(self) -> tuple[str, ...]:
        return TERMS
