"""The power and the size of a study of one AUC, or of the difference between two markers' AUCs.

Markers are taken to be binormal, with equal spreads in the two classes.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.intervals.auc import AucMoments
from polars_roc.stats.intervals.difference import ScoreDifference, paired_delong_holds
from polars_roc.stats.samples.design import satterthwaite

MOST_SUBJECTS = 10**12
_NORMAL = NormalDist()
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# The differences that a study may observe, in standard errors from the true one.
_OUTCOMES = np.linspace(-6, 6, 49)
_EDGE = 1e-9  # keeps an AUC's probit finite


@dataclass(frozen=True)
class Study(ABC):
    """A planned test at level `alpha` of an `auc` against the value `versus`."""

    auc: float
    versus: float
    alpha: float
    alternative: str

    @property
    def effect(self) -> float:
        """The difference, counted as positive on the side where the test looks for it."""
        gap = self.auc - self.versus
        return {"greater": gap, "less": -gap}.get(self.alternative, abs(gap))

    @property
    def _critical(self) -> float:
        return -_NORMAL.inv_cdf(self.alpha / (2 if self.alternative == "two-sided" else 1))

    @abstractmethod
    def power(self, n_cases: int, n_controls: int) -> float:
        """The power at these sizes, not counting rejections on the wrong side."""

    @abstractmethod
    def cases_for_power(self, power: float, ratio: float) -> float:
        """The number of cases that gives this power, with `ratio` controls for each case."""

    @abstractmethod
    def cases_for_width(self, width: float, ratio: float) -> float:
        """The number of cases at which the two-sided interval has this whole width."""


def _spread(auc: float, ratio: float) -> float:
    """The standard error of a binormal AUC times the square root of the number of cases.

    It is sqrt(V), with the rounded constants of Obuchowski, Lieber and Wians (2004):

        V = 0.0099 exp(-a**2 / 2) (5 a**2 + 8 + (a**2 + 8) / ratio),   a = 1.414 Phi^-1(AUC).
    """
    a = 1.414 * _NORMAL.inv_cdf(auc)
    return math.sqrt(0.0099 * math.exp(-a * a / 2) * (5 * a * a + 8 + (a * a + 8) / ratio))


class OneMarker(Study):
    """A test of one AUC against the fixed value `versus` (Obuchowski, Lieber and Wians 2004).

    With n cases, the critical value z, and the `_spread` s0 at `versus` and s1 at `auc`,

        power = Phi((sqrt(n) effect - z s0) / s1),   width = 2 z(1 - alpha / 2) s1 / sqrt(n).
    """

    def _hurdle(self, ratio: float) -> float:
        return self._critical * _spread(self.versus, ratio)

    def power(self, n_cases: int, n_controls: int) -> float:
        ratio = n_controls / n_cases
        margin = math.sqrt(n_cases) * self.effect - self._hurdle(ratio)
        return _NORMAL.cdf(margin / _spread(self.auc, ratio))

    def cases_for_power(self, power: float, ratio: float) -> float:
        reach = self._hurdle(ratio) + _NORMAL.inv_cdf(power) * _spread(self.auc, ratio)
        return (max(reach, 0) / self.effect) ** 2

    def cases_for_width(self, width: float, ratio: float) -> float:
        root = 2 * _NORMAL.inv_cdf(self.alpha / 2) * _spread(self.auc, ratio) / width
        return root * root


def controls_for(n_cases: int, ratio: float) -> float:
    return max(float(np.ceil(round(n_cases * ratio, 9))), 2)  # 1.1 * 50 is a hair over 55


def _both_right(a: Array, b: Array, correlation: float) -> Array:
    """The covariance of two events with chances `a` and `b`, whose normal deviates are correlated.

    It is the bivariate normal density, integrated over the correlation (Plackett 1954).

    With h = Phi^-1(a), k = Phi^-1(b) and the correlation written as sin(t), that is the integral of
    exp(-(h**2 - 2 h k sin(t) + k**2) / (2 cos(t)**2)) / (2 pi) from t = 0, by Gauss-Legendre
    quadrature.
    """
    h, k = (scipy.special.ndtri(chance)[:, None] for chance in (a, b))
    half = math.asin(correlation) / 2
    angle = half * (_NODES + 1)
    exponent = (h - k) ** 2 / (2 * np.cos(angle) ** 2) + h * k / (1 + np.sin(angle))
    covariance: Array = np.exp(-exponent) @ _WEIGHTS * half / (2 * np.pi)
    return covariance


def _covariances(a: Array, b: Array, correlation: float, m: float, n: float) -> Array:
    """The covariance of two empirical AUCs, and the expected ones of their DeLong components.

    The true AUCs are `a` and `b`, and there are m controls and n cases. Let c be the covariance of
    the two markers' indicators that a case exceeds a control, for the same pair. Let s be that for
    two pairs that share one subject, whose differences have half the markers' correlation. The rows
    are

        the AUCs                    (c + (m + n - 2) s) / (m n)
        the controls' components    s + (c - 2 s) / n
        the cases' components       s + (c - 2 s) / m
    """
    shared = _both_right(a, b, correlation / 2)
    rest = _both_right(a, b, correlation) - 2 * shared
    return np.array(
        [shared / m + shared / n + rest / (m * n), shared + rest / n, shared + rest / m]
    )


def _fewest(is_enough: Callable[[int], bool]) -> float:
    """The number of cases from which a study is large enough, or infinity."""
    low, high = 1, 2
    while not is_enough(high):
        if high > MOST_SUBJECTS:
            return math.inf
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return high


@dataclass(frozen=True)
class TwoMarkers(Study):
    """A paired test of two AUCs, where `versus` is that of a second marker on the same subjects.

    The test is the default of `compare`, and `correlation` is that of the markers within each
    class. The calculation is specific to this package.
    """

    correlation: float

    @property
    def _aucs(self) -> Array:
        """The two AUCs as a column, in the order in which the test looks for a rise."""
        low, high = sorted((self.auc, self.versus))
        return np.array([[low], [high]] if self.effect >= 0 else [[high], [low]])

    def _moments(self, aucs: Array, m: float, n: float) -> tuple[Array, Array, Array]:
        """The `_covariances` of the first marker, of the second, and between them."""
        a, b = aucs
        return (
            _covariances(a, a, 1, m, n),
            _covariances(b, b, 1, m, n),
            _covariances(a, b, self.correlation, m, n),
        )

    def _test(self, aucs: Array, m: float, n: float) -> tuple[ScoreDifference, Array, Array]:
        """The score test, DeLong's error of the difference, and whether DeLong's test is the one
        used.

        All are taken at the moments that are expected at the `aucs`, of shape (2, outcomes).
        """
        first, second, between = self._moments(aucs, m, n)
        a = AucMoments(aucs[0], first[1], first[2], m, n)
        b = AucMoments(aucs[1], second[1], second[2], m, n)
        apart = np.maximum(first + second - 2 * between, _EDGE**4)
        controls, cases = apart[1] / m, apart[2] / n
        variance, df = controls + cases, satterthwaite(controls, cases, np.array(m), np.array(n))
        shared = (a.variance + b.variance - variance) / (2 * np.sqrt(a.variance * b.variance))
        holds = paired_delong_holds(a) & paired_delong_holds(b)
        return ScoreDifference(a, b, shared, df), np.sqrt(variance), holds

    @np.errstate(all="ignore")
    def _power(self, n: float, m: float) -> float:
        """The power with n cases and m controls, taking the observed difference to be normal.

        The test's error moves with the observed AUCs. So at each difference of x standard errors
        from the true one, the AUCs are set to their regression on it, and the test is applied. The
        power is Phi(-x) at the least x that rejects.
        """
        first, second, between = (moments[0] for moments in self._moments(self._aucs, m, n))
        error = np.sqrt(np.maximum(first + second - 2 * between, _EDGE**4))
        slopes = np.array([between - first, second - between]) / error
        aucs = (self._aucs + slopes * _OUTCOMES).clip(_EDGE, 1 - _EDGE)
        score, se, holds = self._test(aucs, m, n)
        z = np.where(holds, (aucs[1] - aucs[0]) / se, score.z())
        hurdle = np.interp(self._critical, np.fmax.accumulate(np.nan_to_num(z)), _OUTCOMES)
        return _NORMAL.cdf(-float(hurdle))

    @np.errstate(all="ignore")
    def _width(self, n: float, m: float) -> float:
        """The width of the default interval for the difference, at the true AUCs."""
        score, se, holds = self._test(np.sort(self._aucs, axis=0).clip(_EDGE, 1 - _EDGE), m, n)
        level = 1 - self.alpha
        return float(2 * critical_z(level) * se[0] if holds[0] else np.ptp(score.limits(level)))

    def power(self, n_cases: int, n_controls: int) -> float:
        return self._power(float(n_cases), float(n_controls))

    def cases_for_power(self, power: float, ratio: float) -> float:
        return _fewest(lambda n: self._power(n, controls_for(n, ratio)) >= power)

    def cases_for_width(self, width: float, ratio: float) -> float:
        return _fewest(lambda n: self._width(n, controls_for(n, ratio)) <= width)
