"""The intervals of a threshold and its two rates, which must allow for its having been chosen."""

from dataclasses import dataclass, replace

import numpy as np

from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.cutpoints import Cutpoint, Rule
from polars_roc.stats.fits.base import Fits, WholeCurves, narrowed
from polars_roc.stats.inference.base import CurveByCurve
from polars_roc.stats.inference.resampled import Resampled
from polars_roc.stats.intervals.cutpoint import inversion_limits, optimism_corrected_limits
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.notes import join_each

_CONSTRAINED = "every replicate meets the constraint, so the interval of that rate is too short"


@dataclass(frozen=True)
class Inversion(CurveByCurve):
    """The thresholds that a test cannot tell from the best, as in `intervals/cutpoint.py`."""

    statistic: Cutpoint

    def _limits(self, curves: WholeCurves, series: Array, estimate: Array) -> list[Limits]:
        [only] = series.tolist()
        fit, cutpoint = narrowed(curves, Fits).single(only), self.statistic.of_series(only)
        chosen = fit.estimate(cutpoint).reshape(-1, cutpoint.width)
        found = [Limits.unknown(cutpoint.width, self.interval.name)] * len(fit.points)
        for point, data in fit.views():
            if not np.isnan(chosen[point, 1]):
                curve, (m, n) = fit.estimator.fit(data), fit.effective_sizes(point)
                found[point] = inversion_limits(
                    cutpoint, chosen[point], curve, m, n, self.plan.level
                )
        return [Limits.joined(found)]


@dataclass(frozen=True)
class ResampledCutpoint(Resampled):
    """The threshold is chosen afresh in each replicate or draw."""

    statistic: Cutpoint

    def _from_draws(self, curves: WholeCurves, series: Array, draws: Draws) -> list[Limits]:
        [only], [kind], [label] = series.tolist(), self.interval.kinds, self.interval.labels
        fit, cutpoint = narrowed(curves, Fits).single(only), self.statistic.of_series(only)
        sizes, level = self.sizes(curves, curves.curves_of(series)), self.plan.level
        found = [Limits.unknown(cutpoint.width, label)] * len(fit.points)
        for point, data in fit.views():
            part = slice(point * cutpoint.width, (point + 1) * cutpoint.width)
            own, own_sizes = draws[part], sizes.take(part)
            if np.isnan(own.estimate).all():
                continue
            if label == "optimism_corrected":
                curve = fit.estimator.fit(data)
                found[point] = optimism_corrected_limits(cutpoint, own, curve, own_sizes, level)
                continue
            note = None
            if self.interval.bootstrap is None:
                # A posterior describes the best threshold, and the rates of the one reported.
                fixed = Cutpoint(Rule("threshold", float(own.estimate[0])), cutpoint.sign)
                of_fixed = replace(self.resampling, statistic=fixed)
                rates = curves.draws(only, of_fixed, draws.estimate).values[:, part]
                own = replace(own, values=np.column_stack([own.values[:, 0], rates[:, 1:]]))
            elif cutpoint.rule.name in ("min_sensitivity", "min_specificity"):
                note = _CONSTRAINED
            limits = limits_from(own, str(kind), str(label), level, own_sizes)
            found[point] = replace(limits, notes=join_each(limits.notes, note))
        return [Limits.joined(found)]
