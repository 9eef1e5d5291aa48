"""ROC-GLM (Alonzo and Pepe 2002), as in section 2.2 of Pepe, Longton and Janes (2009).

Without covariates the binary records collapse to one binomial count per point, so a fit is a
few two-by-two solves, done for all replicates at once.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc.options.methods import RocGlm
from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.curves.models import LOGIT, PROBIT, Link, LinkedCurves, binormal_area
from polars_roc.stats.estimators.base import Estimator, Support
from polars_roc.stats.notes import join_notes
from polars_roc.stats.samples.weighted import TwoSamples

_LINKS = {"probit": PROBIT, "logit": LOGIT}


def _line(x: Array, y: Array, weights: Array) -> tuple[Array, Array]:
    """Intercept and slope of each row's weighted least-squares line."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    centre, level = (weights * x).sum(axis=1), (weights * y).sum(axis=1)
    offset = x - centre[:, None]
    slope = (weights * offset * y).sum(axis=1) / (weights * offset**2).sum(axis=1)
    return level - slope * centre, slope


def _regress(fpr: Array, share: Array, link: Link) -> tuple[Array, Array]:
    """Fit share = g(a + b g^-1(fpr)) as a binomial regression, by Fisher scoring.

    `fpr` has the shape (1, points), and `share` (replicates, points). With p = g(eta), each step
    regresses (share - p) / g'(eta) on g^-1(fpr), with the weights g'(eta)**2 / (p (1 - p)). The
    results a and b are NaN unless two shares lie strictly between 0 and 1. A negative b is taken as
    zero.
    """
    x = link.inverse(fpr)
    inside = (share > 1e-12) & (share < 1 - 1e-12)
    share = np.where(inside.sum(axis=1, keepdims=True) > 1, share, np.nan)
    eta = link.inverse(np.clip(share, 0.005, 0.995))
    a, b = _line(x, eta, np.ones(share.shape))
    active = np.flatnonzero(~np.isnan(a))
    for _ in range(200):
        eta = np.clip(a[active, None] + b[active, None] * x, -30, 30)
        low, high, slope = link.cdf(eta), link.cdf(-eta), link.density(eta)
        residual = share[active] * high - (1 - share[active]) * low
        step_a, step_b = _line(x, residual / slope, slope / low * slope / high)
        length = np.abs(step_a) + np.abs(step_b)
        damping = np.maximum(length / 4, 1)
        a[active] += step_a / damping
        b[active] += step_b / damping
        active = active[length > 1e-10]
        if not len(active):
            break
    a[active] = b[active] = np.nan
    return a, np.maximum(b, 0)


def caveats(options: RocGlm, data: TwoSamples, remedy: str = "") -> str | None:
    """The note on a fit to part of the curve, or to many ties. `remedy` ends the second."""
    (low, high), reference = options.interval, options.reference
    partial = f"fitted on FPR {low:g} to {high:g} and extrapolated beyond"
    lost = float(data.area(reference, "half")[0] - data.area(reference, "strict")[0])
    tied = f"ties earn no credit here, which costs {lost:.2f} of the AUC{remedy}"
    return join_notes(partial if (low, high) != (0, 1) else None, tied if lost > 0.02 else None)


@dataclass(frozen=True)
class RocGlmEstimator(RocGlm, Estimator):
    """The curve g(a + b g^-1(f)), by binary regression on the cases' placement values U.

    The records are 1(U <= f_k), at f_k = low + (high - low) k / (points + 1) for k = 1, ...,
    points. A control that ties with a case counts as above it. The mean record at f_k is the
    empirical sensitivity there, so the regression is fitted to those means.
    """

    name = "roc_glm"
    failure = (
        "ROC-GLM has no finite fit: fewer than two of its points have a sensitivity between 0 and 1"
    )

    def fit(self, data: TwoSamples) -> Curves:
        low, high = self.interval
        fpr = low + (high - low) * np.arange(1, self.points + 1)[None] / (self.points + 1)
        empirical = SampleCurves(data, self.reference, "strict")
        a, b = _regress(fpr, empirical.tpr_at(fpr), _LINKS[self.link])
        area = binormal_area(a, b) if self.link == "probit" else None
        return LinkedCurves(a, b, _LINKS[self.link], data, empirical.operating_points, area)

    def tuned(self, data: TwoSamples) -> tuple[Estimator, str | None]:
        return self, caveats(self, data, remedy=": try rank_mle")

    @property
    def simulates(self) -> bool:
        return self.reference == "empirical"

    @property
    def terms(self) -> tuple[str, ...]:
        return "a", "b"

    @property
    def support(self) -> Support:
        return "placements"
