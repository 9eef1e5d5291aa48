"""Tests of binormality, after Gu, Ghosal and Roy (2008, section 3).

The statistic is the largest gap between the empirical curve and a fitted binormal one, on the
false positive rates 0.05, 0.10, ..., 0.95.
"""

from dataclasses import dataclass

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Plan
from polars_roc.stats.curves.empirical import SampleCurves
from polars_roc.stats.curves.models import PROBIT
from polars_roc.stats.estimators.kernel import SHAPES, silverman, smoothed_above
from polars_roc.stats.estimators.rank_mle import RankMleEstimator
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.indices.base import AUC
from polars_roc.stats.resampling.resampler import Resampler, Stream
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import TwoSamples

CALIBRATIONS = ("simulated", "centred", "uncentred")
_FPR = np.arange(1, 20)[None] / 20


@dataclass(frozen=True)
class Verdict:
    statistic: float = np.nan
    critical_value: float = np.nan
    p_value: float = np.nan
    note: str | None = None


def _empirical(data: TwoSamples) -> Array:
    return SampleCurves(data, "empirical", "half").height(_FPR)


def _rank_gaps(data: TwoSamples) -> Array:
    """The empirical curve less the binormal fit by rank likelihood, with shape (samples, 19)."""
    gaps: Array = _empirical(data) - RankMleEstimator().fit(data).height(_FPR)
    return gaps


def _simulated(sample: CasesAndControls, plan: Plan, draws: int) -> tuple[Array, Array]:
    """The observed gaps from the rank-likelihood fit, and those of a parametric bootstrap.

    Samples are simulated from that fit with the data's own ties, and fitted again. The shapes are
    (1, 19) and (draws, 19). This calibration is specific to this package.
    """
    fit = CurveFit(sample, RankMleEstimator(), plan)
    if np.isnan(fit.estimate(AUC)[0]):
        raise UnestimableError(fit.note(failed=True))
    return _rank_gaps(fit.data), fit.simulated(_rank_gaps, _FPR.size, draws)


def _resampled(sample: CasesAndControls, plan: Plan, draws: int) -> tuple[Array, Array]:
    """The observed gaps from the fit of Gu et al. (2008), and those of a Bayesian bootstrap.

    The cases' normal scores are Phi^-1(F(y)), where F is the controls' Gaussian kernel estimate at
    Silverman's bandwidth. With their mean and standard deviation, the fitted curve is Phi((mean +
    Phi^-1(fpr)) / sd). The shapes are (1, 19) and (draws, 19).
    """
    original, shape = TwoSamples.of(sample), SHAPES["gaussian"]
    original.require_finite("the smoothed transformation")
    x, y = original.x[0], original.y[0]
    h = silverman(x, shape)

    def gaps(data: TwoSamples) -> Array:
        above = smoothed_above(x - x[0], data.controls.each, shape, h, y - x[0])
        mean, sd = data.cases.moments(-PROBIT.inverse(above.clip(1e-9, 1 - 1e-9)), ddof=1)
        fitted = PROBIT.cdf((mean[:, None] + PROBIT.inverse(_FPR)) / sd[:, None])
        difference: Array = _empirical(data) - fitted
        return difference

    return gaps(original), Resampler.of(sample).replicate(
        lambda weights: gaps(original.reweighted(*weights)), draws, plan.seed, Stream.DIRICHLET
    )


def binormality_test(sample: CasesAndControls, plan: Plan, calibration: str, draws: int) -> Verdict:
    """Test that the curve is binormal, by T = max |empirical curve - fitted curve|.

    The p-value is (1 + the number of replicates with T* >= T) / (1 + replicates), leaving out those
    that failed. The critical value is the quantile of T* at the plan's level. For the "centred"
    calibration, T* is taken after subtracting the observed gaps from a replicate's. "uncentred" is
    the paper's test as printed, which has almost no power.
    """
    try:
        sample.require_both_classes()
        observed, null = (_simulated if calibration == "simulated" else _resampled)(
            sample, plan, draws
        )
    except UnestimableError as error:
        return Verdict(note=str(error))
    statistic = float(np.abs(observed).max())
    largest = np.abs(null - observed if calibration == "centred" else null).max(axis=1)
    largest = largest[~np.isnan(largest)]
    note = f"{draws - len(largest)} of {draws} replicates failed" if len(largest) < draws else None
    if np.isnan(statistic) or 2 * len(largest) < draws:
        return Verdict(statistic, note="the classes overlap too little to test the curve's shape")
    p_value = (1 + (largest >= statistic - 1e-9).sum()) / (1 + len(largest))
    return Verdict(statistic, float(np.quantile(largest, plan.level)), float(p_value), note)
