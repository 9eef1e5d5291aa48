"""`compare_accuracy`: tests at fixed thresholds, against each other or between groups."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from polars_roc import results
from polars_roc._errors import RocError
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Batching
from polars_roc.engine.table import Table
from polars_roc.engine.verb import ResultRows
from polars_roc.stats.accuracy.groups import group_differences
from polars_roc.stats.accuracy.paired import PAIRED_MEASURES, paired_shares
from polars_roc.stats.accuracy.table import positives
from polars_roc.stats.arrays import Array, any_nan, critical_z
from polars_roc.stats.batches.batch import Batch, Plan
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.facts import Facts, fact
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.fits.pairs import Levels
from polars_roc.stats.intervals.difference import Question
from polars_roc.stats.intervals.limits import ONE_UNIT
from polars_roc.stats.notes import as_texts, join_each, texts
from polars_roc.stats.work import checkpoint
from polars_roc.verbs.compare import (
    PAIR_COUNTS,
    PAIR_LIMIT,
    Comparison,
    marker_flips,
    one_direction,
    require_several_markers,
    unpaired_rows,
)
from polars_roc.verbs.hypothesis import BaselineGroup, Hypothesis, baseline_marker
from polars_roc.verbs.thresholds import Tests

_ANTI_CONSERVATIVE = "the tests seldom disagree, so the p-value is too small: trust the interval"
_ROUNDING = 1e-6


class _AtThresholds(Comparison):
    family = ("measure",)

    def __init__(
        self, request: Request, threshold: object, hypothesis: Hypothesis, correction: str | None
    ) -> None:
        super().__init__(hypothesis, correction)
        self._labels, self._tests = as_texts([*request.markers.labels]), Tests(request, threshold)
        self.labels, self.of_markers = self._tests.words, self._tests.follows_direction

    def check_table(self, table: Table) -> None:
        self._tests.match_groups(table)

    def facts(self, request: Request) -> Facts:
        return fact("prevalence", prevalence=None, of="predictive_values") + super().facts(request)

    def _row_facts(self, plan: Plan, label: str, methods: Mapping[str, str]) -> Facts:
        """`methods` has the `ci_method` of each measure."""
        measures = tuple(measure for measure, its in methods.items() if its == label)
        return (
            self._tests.facts
            + fact("paired_accuracy", label=label, measures=measures, level=plan.level)
            + fact("proportions", weighted=plan.weighted, design=plan.design)
        )

    def _thresholds(self, batch: Batch, sign: Array) -> tuple[Array, Array]:
        """Each series' one threshold, as its values are compared with it, and its direction."""
        threshold, sign = np.full(len(batch), np.nan), sign.copy()
        for series, given, signs in self._tests.of(batch, sign):
            if not np.isnan(threshold[series]).all():
                raise RocError(
                    "compare_accuracy takes one threshold for each marker. Give a mapping, such as "
                    f"threshold={dict.fromkeys(self._labels[:2], 1)!r}."
                )
            threshold[series] = given
            sign[series] = sign[series] if signs is None else signs
        return self._tests.scales.compared(batch.markers, threshold), sign


class CompareAccuracy(_AtThresholds):
    names_marker, batching = False, Batching(quick=True, all_markers=True)
    layout, pair = results.COMPARE_ACCURACY, ("marker_a", "marker_b")

    def __init__(
        self,
        request: Request,
        threshold: object,
        baseline: object,
        alternative: str,
        margin: float,
        correction: str | None,
    ) -> None:
        hypothesis = Hypothesis(alternative, margin)
        require_several_markers(request, "compare_accuracy", "between=")
        super().__init__(request, threshold, hypothesis, correction)
        first, every = (
            baseline_marker(baseline, [*self._labels], PAIR_LIMIT),
            range(len(self._labels)),
        )
        self._pairs = list(
            combinations(every, 2) if first is None else ((first, k) for k in every if k != first)
        )

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        (threshold, sign), count = self._thresholds(batch, fit_batch(batch).sign), len(self._labels)
        positive = positives(batch.values, threshold, sign)
        # The series run through the groups, and a group's pairs all go to its first series.
        series = np.arange(len(batch)).reshape(count, -1)
        asked = Question(batch.plan.level, self._hypothesis.null)
        facts = np.array(
            [
                self._row_facts(batch.plan, name, PAIRED_MEASURES)
                for name in PAIRED_MEASURES.values()
            ]
        )
        for turn, pair in enumerate(self._pairs):
            checkpoint()
            sides = series[[*pair]]
            both = batch.take(sides[0]).without(any_nan(batch.values[sides], axis=0))
            fits, given = fit_batch(both), ~any_nan(threshold[sides], axis=0)
            found: Array = np.array(paired_shares(fits.row_weights, positive[sides], asked))
            (m, n), found = fits.row_weights.sizes, np.where(given, found, np.nan)
            # One class alone has its own rate, and no predictive value.
            found[2:, :, m * n == 0] = np.nan
            a, b, lower, upper, z = found.transpose(1, 2, 0)
            flips = [marker_flips(sign[k], self._labels[batch.markers[k]]) for k in sides]
            notes = join_each(
                fits.notes(m * n == 0),
                texts(len(given), (~given, "no threshold was given")),
                *(flips if batch.sign is None else ()),
            )
            lacking = np.isnan(b - a) & (given & (m * n > 0))[:, None]
            # Kosinski's variance has no floor at zero, where the interval's has one all around.
            rejects = np.abs(z) > critical_z(asked.level) + _ROUNDING
            anti_conservative = rejects & (lower < asked.null) & (asked.null < upper)
            by_row = {
                "measure": as_texts([*PAIRED_MEASURES])[None],
                "estimate_a": a,
                "estimate_b": b,
                "difference": b - a,
                "lower": lower,
                "upper": upper,
                "p_value": self._hypothesis.p_value(z),
                "ci_method": as_texts([*PAIRED_MEASURES.values()])[None],
                "facts": facts[None],
                "note": join_each(
                    notes[:, None],
                    texts(
                        a.shape,
                        (lacking, "one of the tests gives everybody the same result"),
                        (anti_conservative, _ANTI_CONSERVATIVE),
                        (np.isnan(z) & ~np.isnan(b - a), ONE_UNIT),
                    ),
                ),
            }
            columns = dict(zip(self.pair, self._labels[[*pair]], strict=True))
            columns |= {"n_controls": m, "n_cases": n, "n_dropped": both.size - m - n}
            order = np.full(len(given), turn)
            yield ResultRows(series[0], columns, len(PAIRED_MEASURES), by_row, turn=order)


class CompareAccuracyInGroups(_AtThresholds):
    batching = Batching(quick=True)
    layout, pair = results.COMPARE_ACCURACY_OF_GROUPS, ("marker", "group_a", "group_b")

    def __init__(
        self,
        request: Request,
        threshold: object,
        baseline: object,
        alternative: str,
        margin: float,
        correction: str | None,
    ) -> None:
        super().__init__(request, threshold, Hypothesis(alternative, margin), correction)
        self._baseline = BaselineGroup(baseline, PAIR_LIMIT)
        self.labels = self.labels._replace(groups=[baseline])

    def check_table(self, table: Table) -> None:
        super().check_table(table)
        self._baseline.check_table(table)

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        batch, whole = one_direction(batch)
        threshold, sign = self._thresholds(batch, whole.sign)
        outcomes = np.where(
            np.isnan(batch.values), np.nan, positives(batch.values, threshold, sign)
        )
        baseline = self._baseline.level(batch)
        levels = Levels.of(replace(batch, values=outcomes), EMPIRICAL, baseline)
        a, b, pairs = levels.pairs(baseline)
        series = levels.series[b]
        if len(alone := np.setdiff1d(np.arange(len(batch)), series)):
            yield unpaired_rows(whole, alone)
        if not len(pairs):
            return
        asked, given = (
            Question(batch.plan.level, self._hypothesis.null),
            ~np.isnan(threshold[series]),
        )
        found = np.where(given[:, None], group_differences(levels, a, b, asked), np.nan)
        # One class alone has its own rate, and no predictive value.
        has_both = levels.curves.each(lambda areas: areas.has_both)
        found[0, ~has_both[a], 2:] = found[1, ~has_both[b], 2:] = np.nan
        found[2:, ~(has_both[a] & has_both[b]), 2:] = np.nan
        first, second, lower, upper, z = found
        of_groups = levels.curves.each(lambda areas: areas.notes(~areas.has_both))
        for k in np.flatnonzero(of_groups.astype(bool)):
            of_groups[k] = f"{batch.levels[levels.level[k]]}: {of_groups[k]}"
        notes = join_each(
            of_groups[a],
            of_groups[b],
            texts(len(b), (~given, "no threshold was given")),
            whole.flips()[series],
        )
        lacking = np.isnan(second - first) & (given & has_both[a] & has_both[b])[:, None]
        label = "miettinen_nurminen"
        by_row = {
            "measure": as_texts([*PAIRED_MEASURES])[None],
            "estimate_a": first,
            "estimate_b": second,
            "difference": second - first,
            "lower": lower,
            "upper": upper,
            "p_value": self._hypothesis.p_value(z),
            "note": join_each(
                notes[:, None],
                texts(
                    z.shape,
                    (lacking, "in one of the groups everybody has the same test result"),
                    (np.isnan(z) & ~np.isnan(second - first), ONE_UNIT),
                ),
            ),
        }
        columns = {
            "group_a": levels.level[a],
            "group_b": levels.level[b],
            "ci_method": label,
            "facts": self._row_facts(batch.plan, label, dict.fromkeys(PAIRED_MEASURES, label)),
            **dict(zip(PAIR_COUNTS, pairs.counts().T, strict=True)),
        }
        yield ResultRows(series, columns, len(PAIRED_MEASURES), by_row, turn=np.arange(len(b)))
