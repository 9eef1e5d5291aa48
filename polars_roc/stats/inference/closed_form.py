"""The intervals of an AUC that need no model and no resampling, and the lack of any interval."""

from polars_roc.stats.arrays import Array
from polars_roc.stats.fits.base import Areas, Fits, WholeCurves, narrowed
from polars_roc.stats.fits.pairs import Pairs
from polars_roc.stats.inference.base import CurveByCurve, IntervalMethod
from polars_roc.stats.intervals.auc import auc_limits, empirical_likelihood_limits, standard_error
from polars_roc.stats.intervals.difference import Difference, Question, auc_difference
from polars_roc.stats.intervals.limits import Limits


class NoInterval(IntervalMethod):
    needs_curves = False

    @property
    def is_batched(self) -> bool:
        return True

    def limits(self, areas: Areas) -> list[Limits]:
        return [Limits.unknown(len(areas.series) * self.statistic.width, None)]

    def differences(self, pairs: Pairs, null: float) -> list[Difference]:
        return [Difference.unknown(len(pairs) * self.statistic.width, None)]


class ClosedForm(IntervalMethod):
    """DeLong's interval, the score interval and the others of `intervals/auc.py`."""

    needs_curves = False

    @property
    def is_batched(self) -> bool:
        return True

    def limits(self, areas: Areas) -> list[Limits]:
        log = self.estimator.log_interval
        return [auc_limits(self.interval, areas.moments, self.plan.level, log=log)]

    def differences(self, pairs: Pairs, null: float) -> list[Difference]:
        asked = Question(self.plan.level, null)
        return [
            auc_difference(self.interval, pairs.a.moments, pairs.b.moments, pairs.joint(), asked)
        ]

    @property
    def _extends_delong(self) -> bool:
        plan = self.plan
        return bool(plan.weighted or plan.design or plan.average or plan.model)

    def _details(self, label: str) -> dict[str, object]:
        if self.plan.concordance:
            return {"variant": "concordance"}
        if label == "delong" and self._extends_delong:
            return {"variant": "linearised"}
        return {"variant": "log"} if label == "delong" and self.estimator.log_interval else {}

    def _test(self, label: str) -> str:
        is_delong = label == "delong" and not self._extends_delong
        return label if is_delong or label == "score" else "wald"


class EmpiricalLikelihood(CurveByCurve):
    """The interval of Qin and Zhou (2006), which needs each case's placement value."""

    def _limits(self, curves: WholeCurves, series: Array, estimate: Array) -> list[Limits]:
        fit = narrowed(curves, Fits).single(int(series[0]))
        variance, of_cases = standard_error("delong", fit.moments) ** 2, fit.components[1][0]
        return [empirical_likelihood_limits(fit.moments.auc, of_cases, variance, self.plan.level)]
