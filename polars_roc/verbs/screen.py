"""`screen`: many markers ranked by AUC, with p-values that allow for how many there are."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
import scipy

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine.batch import Batch, Cut
from polars_roc.engine.request import Request
from polars_roc.engine.table import Table
from polars_roc.engine.verb import COUNT, COUNTS, REAL, TEXT, Part, Verb
from polars_roc.stats.analysis import Analysis
from polars_roc.stats.arrays import Array, join_notes
from polars_roc.stats.estimators.empirical import Empirical
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.ranksums import rank_sums
from polars_roc.stats.readouts import AUC, Index, Indices
from polars_roc.stats.resampling import Bootstrap
from polars_roc.stats.subject import cluster_count
from polars_roc.verbs import arguments
from polars_roc.verbs.index_rows import IndexRows
from polars_roc.verbs.multiplicity import MULTIPLETESTS, by_permutation, corrected
from polars_roc.verbs.summary import block_columns, by_block, unit_columns

# What an adjusted screen resamples by default: enough for a standard error, at a tenth the cost.
_BRIEF = Bootstrap(200, kind="normal")


def _resampled_p_value(auc: float, se: float, null_variance: float, freedom: float) -> float:
    """A test of AUC = 0.5 from a bootstrap error, which allows for covariates and clusters.

    An AUC's error shrinks as it leaves 0.5, so the error is scaled back to what it would be
    there, and is never taken below the Mann-Whitney test's own.
    """
    at_null = se / (2 * np.sqrt(auc * (1 - auc))) if 0 < auc < 1 else se
    t = 0.0 if auc == 0.5 else abs(auc - 0.5) / np.maximum(at_null, np.sqrt(null_variance))
    return float(2 * scipy.special.stdtr(freedom, -t))


def _is_long(request: Request, markers: int) -> bool:
    return markers == 1 and bool(request.by.names)


class Screen(Verb):
    def __init__(
        self,
        request: Request,
        further: tuple[Index, ...],
        correction: str | None,
        permutations: int,
    ) -> None:
        check.one_of("correction", correction, (*MULTIPLETESTS, "permutation", None))
        check.whole("permutations", permutations, 19, check.MAX_REPLICATES)
        adjusted, offer = request.study.model is not None, arguments.offer(request, " in screen")
        if adjusted and request.intervals == ["auto"]:
            request = replace(request, intervals=[_BRIEF])
        self._interval = arguments.one_interval(request, Empirical(), offer, is_auc=True)
        self._resampled = adjusted or request.cluster is not None
        self._correction, self._permutations = correction, permutations
        self._check_permutation(request, len(request.markers.names))
        self._rows = IndexRows(request, Empirical(), AUC.items, offer)
        self._further = further
        self._names = [f"{index.name}_{index.at:.12g}" for index in further]
        self.cut = Cut(vectorised=by_block(self._rows, request.study) and not further)

    def _check_permutation(self, request: Request, markers: int) -> None:
        if self._correction == "permutation" and (self._resampled or _is_long(request, markers)):
            raise RocError(
                "correction='permutation' shuffles the status across whole rows, so it needs wide "
                "data without adjust or a cluster. Pivot long data, or use correction='holm'."
            )

    def schema(self) -> Mapping[str, pl.DataType]:
        numbers = ["auc", "se", "lower", "upper", "p_value", "p_adjusted", *self._names]
        return {"rank": COUNT, "direction": TEXT, **dict.fromkeys(numbers, REAL), **COUNTS}

    def fill(self, batch: Batch) -> list[Part]:
        size, study = len(batch.values), batch.study
        sums = rank_sums(batch.values, batch.status, variance=self._interval.name is not None)
        whole, p_values = by_block(self._rows, study), sums.p_value()
        further, parts = np.empty((len(self._further), size)), []
        coarse: list[str | None] = [None] * size
        for unit in batch.units() if self._further or not whole else ():
            analysis = Analysis(study.sample(unit.rows), self._rows.estimator, study)
            if self._further:
                further[:, unit.position] = analysis.estimate(Indices(self._further))
                coarse[unit.position] = join_notes(*map(analysis.unresolved, self._further))
            if not whole:
                [own] = unit_columns(self._rows, analysis, unit)
                own["p_value"] = p_values[unit.position]
                if self._resampled:
                    own["p_value"] = self._resampled_test(
                        analysis, own, sums.tie_factor()[unit.position]
                    )
                own |= zip(self._names, further[:, unit.position], strict=True)
                own["note"] = join_notes(own["note"][0], coarse[unit.position])
                parts.append(Part(unit.position, 1, own))
        if whole:
            columns = block_columns(batch, sums, self._interval) | {"p_value": p_values}
            if self._further:
                columns["note"] = list(map(join_notes, columns["note"], coarse))
            return [
                Part(np.arange(size), size, columns | dict(zip(self._names, further, strict=True)))
            ]
        return parts

    def _resampled_test(
        self, analysis: Analysis, columns: dict[str, Any], tie_factor: float
    ) -> float:
        se, (m, n), options = columns["se"][0], analysis.sizes(), self._interval.bootstrap
        if options is None:
            options, se = _BRIEF, analysis.limits(AUC, Interval.of(_BRIEF), 0.95)[0].se[0]
        null_variance = tie_factor * (m + n + 1) / (12 * max(m * n, 1))
        freedom: float = min(options.n - 1, max(min(m, n) - 2, 1))
        if self._interval.clustered and m * n:
            freedom = min(freedom, cluster_count(analysis.sample) - 1)
        return _resampled_p_value(columns["auc"][0], se, null_variance, freedom)

    def _families(self, groups: Array, table: Table) -> Array:
        """Each group is a family, except in long data, where the groups are the markers."""
        if not _is_long(table.request, table.marker_count):
            return groups
        keys = zip(table.request.by.labels, table.groups.keys, strict=True)
        others = [key.alias(str(k)) for k, (label, key) in enumerate(keys) if label != "marker"]
        if not (table.request.markers_are_groups and others):
            return np.zeros(len(groups), np.intp)
        return pl.DataFrame(others).to_struct().rank("dense").to_numpy()[groups]

    def finish(
        self, result: pl.DataFrame, groups: Array, markers: Array, table: Table
    ) -> pl.DataFrame:
        if not table.marker_count:
            raise RocError("screen found no column of numbers. Name the markers, or cast them.")
        auc, p_value = result["auc"].to_numpy(), result["p_value"].to_numpy()
        families = self._families(groups, table)
        if self._correction is None:
            adjusted = p_value
        elif self._correction == "permutation":
            self._check_permutation(table.request, table.marker_count)
            by_group = np.full((len(table.groups.size), len(table.request.markers.names)), np.nan)
            by_group[groups, markers] = p_value
            adjusted = by_permutation(by_group, table, self._permutations)[groups, markers]
        else:
            adjusted = corrected(p_value, families, self._correction, 1 - table.study.level)
        order = np.lexsort([p_value, -auc, families])
        rank = np.arange(1, len(order) + 1) - np.searchsorted(families[order], families[order])
        return result[order].with_columns(
            pl.Series("rank", np.where(np.isnan(auc[order]), np.nan, rank), nan_to_null=True).cast(
                COUNT
            ),
            pl.Series("p_adjusted", adjusted[order], nan_to_null=True),
        )
