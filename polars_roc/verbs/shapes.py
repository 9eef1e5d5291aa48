"""`test_curves`: the test that two ROC curves are the same curve."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from polars_roc import _checks as check
from polars_roc import results
from polars_roc.engine.request import Request
from polars_roc.engine.runner import Batching, NamedLabels
from polars_roc.engine.table import Table
from polars_roc.engine.verb import ResultRows, Verb
from polars_roc.results import Schema
from polars_roc.stats.batches.batch import Batch
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.facts import Facts, fact
from polars_roc.stats.fits.pairs import Levels, MarkerPairs
from polars_roc.stats.notes import as_texts, join_notes
from polars_roc.stats.samples.classes import missing_class
from polars_roc.stats.significance.venkatraman import paired_test, unpaired_test
from polars_roc.stats.work import checkpoint
from polars_roc.verbs.compare import (
    PAIR_COUNTS,
    marker_flips,
    one_direction,
    require_several_markers,
    unpaired_rows,
)
from polars_roc.verbs.hypothesis import BaselineGroup, PairLimit, baseline_marker

_LIMIT = PairLimit(100_000, "permutation tests")


def _too_small(n_controls: int, n_cases: int) -> str | None:
    if min(n_controls, n_cases) > 1:
        return None
    return missing_class(n_controls, n_cases) or "the test needs two subjects in each class"


class _SameCurve(Verb):
    def __init__(self, request: Request, permutations: int) -> None:
        request.refuse_weights(
            "test_curves",
            "It exchanges subjects, who must count equally. Use compare or compare_groups.",
        )
        request.refuse_design(
            "test_curves", "It exchanges independent subjects. Use compare or compare_groups."
        )
        check.whole("permutations", permutations, 19, check.MAX_REPLICATES)
        self._permutations = int(permutations)

    def facts(self, request: Request) -> Facts:
        paired, seed = request.between is None, request.plan.seed
        return fact("curves_test", paired=paired, permutations=self._permutations, seed=seed)


class SameCurveOfMarkers(_SameCurve):
    names_marker = False

    def __init__(self, request: Request, baseline: object, permutations: int) -> None:
        super().__init__(request, permutations)
        require_several_markers(request, "test_curves", "between=")
        labels = request.markers.labels
        first = baseline_marker(baseline, labels, _LIMIT)
        self.batching = (
            Batching(one_group=True, all_markers=True)
            if first is None
            else Batching(baseline=first)
        )
        self._labels = as_texts([*labels])

    def schema(self) -> Schema:
        return results.TEST_CURVES.schema()

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        if (first := self.batching.baseline) is not None:
            for series in np.flatnonzero(batch.markers != first)[:, None]:
                yield ResultRows(series, self._columns(first, batch.take(series)))
            return
        # A group's pairs all go to its first series, and take their turns there.
        for turn, (first, second) in enumerate(combinations(range(len(batch)), 2)):
            paired = batch.take(np.array([second])).with_extras(partner=batch.values[[first]])
            yield ResultRows(
                np.zeros(1, np.intp), self._columns(first, paired), turn=np.array([turn])
            )

    def _columns(self, first: int, batch: Batch) -> dict[str, object]:
        """The batch is one series, with the marker at position `first` as its partner."""
        checkpoint()
        partner, labels = np.asarray(batch.extras.partner), self._labels[[first, batch.markers[0]]]
        pair = MarkerPairs(partner, first, batch, EMPIRICAL)
        signs = np.hstack([side.each(lambda fits: fits.sign) for side in (pair.a, pair.b)])
        counts = pair.counts()[0]
        flips = marker_flips(signs, labels) if batch.sign is None else ()
        columns = {"marker_a": labels[0], "marker_b": labels[1]}
        columns |= dict(zip(PAIR_COUNTS, counts, strict=True))
        if unfit := _too_small(*counts[:2]):
            return columns | {"note": unfit}
        rows = batch.without(np.isnan(partner)).rows(0)[0].repeated()
        a, b = signs[0] * np.asarray(rows.partner), signs[1] * rows.values
        test = paired_test(a, b, rows.is_case, self._permutations, batch.plan.seed)
        return columns | test._asdict() | {"note": join_notes(*flips)}


class SameCurveInGroups(_SameCurve):
    def __init__(self, request: Request, baseline: object, permutations: int) -> None:
        super().__init__(request, permutations)
        self._baseline = BaselineGroup(baseline, _LIMIT)
        self.labels = NamedLabels(groups=[baseline])

    def schema(self) -> Schema:
        return results.TEST_CURVES_OF_GROUPS.schema()

    def check_table(self, table: Table) -> None:
        self._baseline.check_table(table)

    def fill(self, batch: Batch) -> Iterator[ResultRows]:
        batch, whole = one_direction(batch)
        baseline = self._baseline.level(batch)
        levels = Levels.of(batch, EMPIRICAL, baseline)
        a, b, pairs = levels.pairs(baseline)
        flips, counts = whole.flips(), pairs.counts() if len(pairs) else ()
        for turn, (first, second, sizes) in enumerate(zip(a, b, counts, strict=True)):
            series = levels.series[[second]]
            columns, notes = self._tested(batch, levels, (first, second))
            columns |= {"group_a": levels.level[[first]], "group_b": levels.level[[second]]}
            columns |= dict(zip(PAIR_COUNTS, sizes, strict=True))
            columns["note"] = join_notes(*notes, *flips[series])
            yield ResultRows(series, columns, turn=np.array([turn]))
        if len(alone := np.setdiff1d(np.arange(len(batch)), levels.series[b])):
            yield unpaired_rows(whole, alone)

    def _tested(
        self, batch: Batch, levels: Levels, positions: tuple[int, int]
    ) -> tuple[dict[str, object], list[str]]:
        """The test of two of the curves, or the notes that say why there is none."""
        checkpoint()
        samples, notes = [], []
        for position in positions:
            level = levels.level[position]
            one = batch.take(levels.series[[position]])
            sample = one.without(np.asarray(one.extras.between) != level).sample(0)
            samples.append((sample.controls.values, sample.cases.values))
            if unfit := _too_small(*sample.sizes):
                notes.append(f"{batch.levels[level]}: {unfit}")
        if notes:
            return {}, notes
        test = unpaired_test(samples[0], samples[1], self._permutations, batch.plan.seed)
        return test._asdict(), []
