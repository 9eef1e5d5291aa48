"""Every row's placement: the share of the controls that lie beyond it."""

from dataclasses import replace

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array
from polars_roc.stats.batches.batch import Batch, Plan
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.ranks.block import SortedBlock
from polars_roc.stats.samples.classes import CasesAndControls, MarkerRows
from polars_roc.stats.samples.weighted import TwoSamples, class_weights
from polars_roc.stats.work import checkpoint


def by_ranks(plan: Plan, estimator: Estimator) -> bool:
    return plan.model is None and estimator.placing[0] == "empirical"


def _of_one(rows: MarkerRows, sign: int, plan: Plan, estimator: Estimator) -> Array:
    """The placement value of each row of one series, under a covariate model or a normal reference.

    Controls are placed too, so every row goes in as a case beside the true controls.
    """
    size, controls = len(rows.values), np.flatnonzero(~rows.is_case)
    both = rows.take(np.concatenate([np.arange(size), controls]))
    both = replace(both, is_case=np.arange(len(both.values)) < size)
    sample, placement = CasesAndControls.of(both, sign, indexed=True), np.full(size, np.nan)
    assert sample.cases.index is not None
    try:
        sample.require_both_classes()
        data, order = TwoSamples.of(sample), np.arange(size)[None]
        if plan.model is not None:
            adjusted = plan.model.adjusted(sample, plan.factors, estimator.placing[0])
            data, order = adjusted.view(*class_weights(sample))
        found = data.placements(*estimator.placing)
        middle = np.where(data.cases.each > 0, (found.low + found.high) / 2, np.nan)
        placement[sample.cases.index[order[0]]] = middle[0]
    except UnestimableError:
        pass  # this result has no note, so the nulls say it
    return placement


def placements(batch: Batch, estimator: Estimator) -> tuple[Array, Array]:
    """Each row's placement value, with shape (series, rows), and each series' direction.

    It is the weighted share of the controls that are more positive than the row (Pepe, Longton and
    Janes 2009), or NaN if there is none. A tie counts half, or in full if ties are "strict".
    """
    sign = fit_batch(batch, estimator).sign if batch.sign is None else batch.sign
    if by_ranks(batch.plan, estimator):
        # Sorted from the most positive down, the controls beyond a value are those below it.
        block = SortedBlock(
            batch.values, batch.status, -sign, indexed=True, weights=batch.given_weights
        )
        beyond = block.weight_below(
            block.weights_of(0), 0.5 if estimator.placing[1] == "half" else 1.0
        )
        m = block.totals[0]
        beyond.reshape(batch.values.shape)[...] /= np.where(m > 0, m, np.nan)[:, None]
        return block.unsorted(beyond, np.nan), sign
    found = np.full(batch.values.shape, np.nan)
    for series, row in enumerate(found):
        checkpoint()
        rows, kept = batch.rows(series)
        first: Array | slice = slice(None)
        if batch.counted and batch.plan.repeats:
            counts = np.asarray(rows.weights, np.intp)
            rows, first = rows.repeated(), np.cumsum(counts) - counts
        row[kept] = _of_one(rows, int(sign[series]), batch.plan, estimator)[first]
    return found, sign
