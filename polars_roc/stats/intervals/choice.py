"""From the `ci` argument to the intervals that a method and a verb can give."""

from collections.abc import Collection
from dataclasses import dataclass

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.intervals.auc import DELONG_AUTO
from polars_roc.stats.resampling import KINDS, Bootstrap

Interval = str | Bootstrap | None

AUC_ONLY = ("delong", "logit", "hanley_mcneil", "newcombe", "empirical_likelihood")
BY_LIKELIHOOD = ("mle", "partial_likelihood")
CREDIBLE = ("posterior", "hpd")
CLOSED_FORMS = AUC_ONLY + BY_LIKELIHOOD

_ALIASES = {"hm": "hanley_mcneil", "ple": "partial_likelihood"}  # as ROCModels names them
_NAMES = ("auto", "all", "bootstrap", *CLOSED_FORMS, *CREDIBLE)


def parse(ci: object) -> list[Interval]:
    """Check the names, and turn those that mean a bootstrap into one."""
    parsed: list[Interval] = []
    for item in check.as_list(ci) or [None]:
        if item is None or isinstance(item, Bootstrap):
            parsed.append(item)
        elif isinstance(item, str) and item in ("bootstrap", *KINDS):
            parsed.append(Bootstrap(kind=next((k for k in KINDS if k == item), "percentile")))
        elif isinstance(item, str) and _ALIASES.get(item, item) in _NAMES:
            parsed.append(_ALIASES.get(item, item))
        else:
            raise RocError(
                f"ci={item!r} is not known.{check.suggestion(item, _NAMES)} Use one of "
                f"{check.listing(_NAMES, 30)}, a roc.Bootstrap(...), or None."
            )
    return parsed


def label(interval: Interval) -> list[str | None]:
    """The `ci_method` of each row that an interval gives."""
    if isinstance(interval, Bootstrap):
        return [interval._label(kind) for kind in interval._kinds]
    return ["delong" if interval == DELONG_AUTO else interval]


@dataclass(frozen=True)
class Offer:
    """What a verb can do in the way of intervals, whatever the method."""

    purpose: str = ""  # completes "... has no such interval"
    closed_forms: Collection[str] = CLOSED_FORMS
    parametric: bool = True

    def resolve(
        self, asked: list[Interval], estimator: Estimator, *, is_auc: bool
    ) -> list[Interval]:
        names = [
            name
            for name in estimator._intervals
            if name not in CLOSED_FORMS
            or (name in self.closed_forms and (is_auc or name not in AUC_ONLY))
        ]
        available: list[Interval] = [Bootstrap() if n == "bootstrap" else n for n in names]
        resolved: list[Interval] = []
        for interval in asked:
            if interval == "all":
                resolved += available
            elif interval == "auto":
                resolved.append(DELONG_AUTO if available[0] == "delong" else available[0])
            else:
                self._check(interval, estimator, names, is_auc)
                resolved.append(interval)
        return list(dict.fromkeys(resolved))

    def _check(
        self, interval: Interval, estimator: Estimator, names: list[str], is_auc: bool
    ) -> None:
        name = "bootstrap" if isinstance(interval, Bootstrap) else interval
        where = f"method {estimator._label!r}{self.purpose}"
        if name is not None and name not in names:
            only = " It is for the whole AUC only." if name in AUC_ONLY and not is_auc else ""
            raise RocError(
                f"ci={name!r} is not available for {where}.{only} Use {check.listing(names)}."
            )
        simulated = isinstance(interval, Bootstrap) and interval.parametric
        if simulated and not (self.parametric and estimator._simulates):
            raise RocError(
                f"parametric=True has no model to draw from for {where}. Use the ordinary "
                "bootstrap. The parametric one serves 'binormal', 'biweibull', 'bigamma', "
                "'lehmann', 'roc_glm' and 'rank_mle', without pairing or covariates."
            )
