"""Intervals by the delta method, from a model's observed information."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.curves.base import Terms
from polars_roc.stats.fits.base import Fits, WholeCurves, narrowed
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.fits.pairs import Pairs
from polars_roc.stats.inference.base import CurveByCurve
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.delta import delta_covariance, delta_limits
from polars_roc.stats.intervals.difference import Difference, Question, from_sides
from polars_roc.stats.intervals.draws import wilson_limits
from polars_roc.stats.intervals.limits import EffectiveSizes, Limits
from polars_roc.stats.notes import repeated


class ByLikelihood(CurveByCurve):
    """The delta-method intervals of `intervals/delta.py`, and their Wilson forms."""

    @property
    def treats_auc_apart(self) -> bool:
        return True

    def _of_fit(self, fit: CurveFit, named: Interval, sizes: EffectiveSizes, z: float) -> Limits:
        """The limits at `z` standard errors, in Wald's form or else in Wilson's."""
        statistic, label = self.statistic, str(named.name)
        if "wilson" not in named.kinds:
            return delta_limits(fit.likelihood, statistic, z, label)
        if isinstance(statistic, Terms):  # a ratio of spreads is skewed in small samples
            on_log_scale = replace(statistic, positive=("b", *statistic.positive))
            return delta_limits(fit.likelihood, on_log_scale, z, label)
        limits = delta_limits(fit.likelihood, statistic, z, label)
        lower, upper = wilson_limits(fit.estimate(statistic), limits.se, sizes, z)
        notes = np.where(np.isnan(limits.se), limits.notes, np.array(None))
        return replace(limits, lower=lower, upper=upper, notes=notes)

    def _at(self, z: float, fits: Fits, series: int, estimate: Array) -> list[Limits]:
        fit, sizes = fits.single(series), self.sizes(fits, fits.curves_of(np.array([series])))
        return self.or_small_form(
            lambda named: [self._of_fit(fit, named, sizes, z)], estimate, sizes
        )

    def _limits(self, curves: WholeCurves, series: Array, estimate: Array) -> list[Limits]:
        return self._at(
            critical_z(self.plan.level), narrowed(curves, Fits), int(series[0]), estimate
        )

    def simultaneous(self, curves: WholeCurves, series: int, estimate: Array) -> Limits:
        """Working and Hotelling's (1929) band. Its multiplier is the root of a chi-square quantile,
        with a degree of freedom for each parameter of the curve."""
        fits = narrowed(curves, Fits)
        df = fits.single(series).likelihood.curve_parameters
        z = float(np.sqrt(scipy.special.chdtri(df, 1 - self.plan.level)))
        return self._at(z, fits, series, estimate)[0]

    def _differences(
        self,
        pairs: Pairs,
        some: Array,
        estimate: Array,
        sizes: list[EffectiveSizes],
        asked: Question,
    ) -> Callable[[Interval], list[Difference]]:
        """Compare two independent fits by the Wald interval with the variance se_a**2 + se_b**2.

        A Wilson form instead joins the two sides' limits (Zou and Donner 2008).
        """
        fits = [side.single(int(some[0])) for side in (pairs.a, pairs.b)]
        first, second, gap = np.split(estimate[0], 3)

        def compute(named: Interval) -> list[Difference]:
            def sides(level: float) -> list[Limits]:
                z = critical_z(level)
                return [self._of_fit(fits[k], named, sizes[k], z) for k in (0, 1)]

            a, b = sides(asked.level)
            se = np.hypot(a.se, b.se)
            reach = critical_z(asked.level) * se
            lower, upper = np.array([gap - reach, gap + reach]).clip(*sizes[2].bounds)
            limits = replace(a, se=se, lower=lower, upper=upper, notes=repeated(None, len(se)))
            if "wilson" in named.kinds:
                return [from_sides(limits, (first, second), sides, np.zeros(len(se)), asked)]
            return [Difference.by_error(limits, gap, asked.null)]

        return compute

    def covariance(self, curves: WholeCurves, series: int, known: Array) -> Array:
        likelihood = narrowed(curves, Fits).single(series).likelihood
        matrix: Array = delta_covariance(likelihood, self.statistic)[np.ix_(known, known)]
        return matrix
