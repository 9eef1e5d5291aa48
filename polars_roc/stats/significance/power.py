"""The power and the size of a study of AUCs, by Obuchowski, Lieber and Wians (2004).

Variances are those of a study with one case and `ratio` controls, and shrink with the cases.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

_NORMAL = NormalDist()


def _covariance(first: float, second: float, correlation: float, ratio: float) -> float:
    """Of two AUCs whose markers are binormal with equal spreads, and so correlated in each class.

    At a correlation of one this is the paper's variance, with its rounded constants. That variance
    leaves out the covariance of the two binormal parameters, which makes it generous. The terms
    are left out here too: Obuchowski and McClish (1997) keep them in the covariance alone, and then
    even a marker's difference from itself has a variance.
    """
    a, b = (1.414 * _NORMAL.inv_cdf(auc) for auc in (first, second))
    terms = 8 * correlation * (1 + 1 / ratio) + correlation**2 * a * b * (5 + 1 / ratio)
    return 0.0099 * math.exp(-(a * a + b * b) / 4) * terms


@dataclass(frozen=True)
class Study:
    """With a `correlation`, `versus` is a second marker's AUC, and otherwise a fixed value."""

    auc: float
    versus: float
    correlation: float | None
    alpha: float
    alternative: str

    @property
    def effect(self) -> float:
        """The difference, counted as positive on the side where the test looks for it."""
        gap = self.auc - self.versus
        return {"greater": gap, "less": -gap}.get(self.alternative, abs(gap))

    def _spread(self, auc: float, ratio: float) -> float:
        """The standard deviation of the estimate, or of the difference, if `auc` is true."""
        variance = _covariance(auc, auc, 1, ratio)
        if self.correlation is not None:
            variance += _covariance(self.versus, self.versus, 1, ratio)
            variance -= 2 * _covariance(auc, self.versus, self.correlation, ratio)
        return math.sqrt(max(variance, math.ulp(0)))

    def _hurdle(self, ratio: float) -> float:
        tail = self.alpha if self.alternative in ("greater", "less") else self.alpha / 2
        return -_NORMAL.inv_cdf(tail) * self._spread(self.versus, ratio)

    def power(self, n_cases: int, n_controls: int) -> float:
        """A two-sided test's rejections on the wrong side do not count."""
        ratio = n_controls / n_cases
        margin = math.sqrt(n_cases) * self.effect - self._hurdle(ratio)
        return _NORMAL.cdf(margin / self._spread(self.auc, ratio))

    def cases_for_power(self, power: float, ratio: float) -> float:
        reach = self._hurdle(ratio) + _NORMAL.inv_cdf(power) * self._spread(self.auc, ratio)
        return (max(reach, 0) / self.effect) ** 2

    def cases_for_width(self, width: float, ratio: float) -> float:
        """For the whole width of a two-sided normal interval."""
        root = 2 * _NORMAL.inv_cdf(self.alpha / 2) * self._spread(self.auc, ratio) / width
        return root * root
