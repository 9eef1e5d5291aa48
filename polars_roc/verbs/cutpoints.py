"""`cutpoints`: a threshold for each marker, and how it performs."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.batch import Unit
from polars_roc.engine.request import Request
from polars_roc.engine.verb import COUNTS, REAL, TEXT, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import Array, join_notes
from polars_roc.stats.cutpoints import Cutpoint, Rival, Rule
from polars_roc.stats.sample import Sample
from polars_roc.stats.study import Study
from polars_roc.verbs import arguments, thresholds
from polars_roc.verbs.index_rows import described

_ESTIMATED = ("threshold", "sensitivity", "specificity")


def rules(
    criterion: str, min_sensitivity: object, min_specificity: object, threshold: object
) -> list[tuple[str, object]]:
    """The name of each rule, and its value as given."""
    check.one_of("criterion", criterion, ("youden", "closest"))
    found: list[tuple[str, object]] = []
    for name, given in ("min_sensitivity", min_sensitivity), ("min_specificity", min_specificity):
        found += [(name, at) for at in arguments.rates(name, given)]
    found += [("threshold", at) for at in ([] if threshold is None else check.as_list(threshold))]
    if criterion != "youden" or not found:
        found.append((criterion, np.nan))
    if len(kinds := dict.fromkeys(name for name, _ in found)) > 1:
        raise RocError(f"A cutpoint follows one rule, but got {check.listing(kinds)}. Keep one.")
    return found


def _for_type(name: str, value: Any, dtype: pl.DataType, marker: str) -> tuple[Rule, float]:
    """The rule as it applies to markers of one type, and the threshold to report, if given."""
    if name != "threshold":
        return Rule(name, value), np.nan
    number = thresholds.as_number(value, dtype, marker)
    return Rule(name, thresholds.as_compared(number, dtype)), number


def _least(sample: Sample) -> float:
    return float(min((sample.sign * own.values).min() for own in (sample.controls, sample.cases)))


class Cutpoints(Verb):
    def __init__(
        self,
        request: Request,
        method: object,
        wanted: list[tuple[str, object]],
        prevalence: float | None,
    ) -> None:
        if request.study.model is not None and not request.study.given:
            raise RocError(
                "An adjusted curve has no single threshold. Use given(...).cutpoints for a "
                "threshold at each covariate value."
            )
        if prevalence is not None:
            check.proportion("prevalence", prevalence, zero=False, one=False)
        offer = arguments.offer(request, " in cutpoints", ())
        self._prevalence = prevalence
        self._dtypes = [request.dtypes[name] for name in request.markers.names]
        self._rules = {
            dtype: [_for_type(*rule, dtype, marker) for rule in wanted]
            for dtype, marker in dict(
                zip(self._dtypes, request.markers.labels, strict=True)
            ).items()
        }
        self._methods = [
            (estimator, arguments.one_interval(request, estimator, offer))
            for estimator in arguments.methods(method, request.study)
        ]

    def schema(self) -> Mapping[str, pl.DataType]:
        limits = [f"{name}_{end}" for name in _ESTIMATED for end in ("lower", "upper")]
        numbers = dict.fromkeys([*_ESTIMATED, "youden", "ppv", "npv", *limits], REAL)
        return {"method": TEXT, "direction": TEXT, **numbers, **COUNTS}

    def fill_unit(self, unit: Unit, study: Study) -> Iterator[Part]:
        sample, dtype = study.sample(unit.rows), self._dtypes[unit.marker]
        for estimator, interval in self._methods:
            analysis = Analysis(sample, estimator, study)
            for rule, reported in self._rules[dtype]:
                read = Cutpoint(rule, sample.sign)
                [limits] = analysis.limits(read, interval, study.level)
                for point, estimates in enumerate(analysis.estimate(read).reshape(-1, 3)):
                    columns = described(analysis, unit, point) | {"method": estimator._label}
                    columns |= self._performance(
                        rule, estimates, self._prevalence or analysis.prevalence(point)
                    )
                    for k, name in enumerate(_ESTIMATED, start=3 * point):
                        if name != rule.name:  # a given threshold has no interval
                            columns |= {
                                f"{name}_lower": limits.lower[k],
                                f"{name}_upper": limits.upper[k],
                            }
                    note = analysis.note(point, failed=np.isnan(estimates[1]))
                    if rule.name != "threshold" and -np.inf < estimates[0] < 0 <= _least(sample):
                        note = join_notes(
                            note,
                            "the model puts the threshold below zero, where the marker never is",
                        )
                    if rule.name == "threshold" and not np.isnan(estimates[0]):
                        columns["threshold"] = reported
                    rival = (
                        np.nan
                        if analysis.lens.modelled
                        else analysis.estimate(Rival(rule, sample.sign))[point]
                    )
                    columns["note"] = join_notes(
                        note,
                        thresholds.grade_note(estimates[0], dtype, sample.sign),
                        columns["note"]
                        or (
                            None
                            if np.isnan(rival)
                            else f"the less specific threshold {rival:.7g} is as good"
                        ),
                        limits.notes[3 * point + 1],
                    )
                    yield Part(unit.position, 1, columns)

    def _performance(self, rule: Rule, estimates: Array, prevalence: float) -> dict[str, Any]:
        threshold, sensitivity, specificity = estimates
        positives = prevalence * sensitivity, (1 - prevalence) * (1 - specificity)
        negatives = (1 - prevalence) * specificity, prevalence * (1 - sensitivity)
        youden = sensitivity + specificity - 1
        useless = rule.name == "youden" and youden < 1e-12
        return {
            "threshold": threshold + 0.0,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "youden": youden,
            "ppv": positives[0] / sum(positives),
            "npv": negatives[0] / sum(negatives),
            "note": join_notes(
                "no threshold does better than chance" if useless else None,
                "nobody tests positive" if sum(positives) == 0 else None,
                "nobody tests negative" if sum(negatives) == 0 else None,
            ),
        }
