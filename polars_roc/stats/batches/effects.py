"""How large a marker is in each class: its mean, and the share of its values that are not zero."""

import numpy as np

from polars_roc.stats.arrays import Array, running_sum
from polars_roc.stats.batches.batch import Batch, Contrast, differing
from polars_roc.stats.batches.row_weights import RowWeights

EFFECTS = ("mean_cases", "mean_controls", "nonzero_cases", "nonzero_controls")


def _class_sums(batch: Batch, classes: int) -> Array:
    """Sum the weights, the weighted values, and the weights of the nonzero values in each class.

    The result has the shape (3, series, classes). Missing values are left out.
    """
    labels, unequal = batch.status, batch.weighted or batch.counted
    weights = RowWeights(batch).weights if unequal else np.ones((1, labels.shape[1]))

    def summed(row: Array, label: Array, terms: Array, rows: int = len(batch)) -> Array:
        # An extra class takes the rows that are left out.
        cells = row * (classes + 1) + np.maximum(label, -1) + 1
        cells, terms = np.broadcast_arrays(cells, terms)
        sums = np.bincount(cells.ravel(), terms.ravel(), rows * (classes + 1))
        return sums.reshape(rows, -1)[:, 1:]

    rows = max(len(labels), len(weights))
    total = summed(np.arange(rows)[:, None], labels, weights, rows)
    values, row, label, weight = differing(batch.values, np.zeros(1), labels, weights)
    if (missing := np.isnan(values)).any():
        total = total - summed(row, label, weight * missing)
        values = np.where(missing, 0, values)
    sums = summed(row, label, weight * values), summed(row, label, weight * (values != 0))
    return np.array(np.broadcast_arrays(total, *sums), np.float64)


def effects_of(batch: Batch) -> dict[str, Array]:
    """The weighted mean and the weighted share of nonzero values, among cases and among controls.

    Each array has an entry for each series, or for each series and contrast.
    """
    contrasts = batch.contrasts or [Contrast(1)]
    case = [contrast.case for contrast in contrasts]
    control = [contrast.control or 0 for contrast in contrasts]
    sums = _class_sums(batch, max(*case, *control, int(batch.status.max())) + 1)
    of_cases, of_controls = sums[..., case], sums[..., control]
    if contrasts[0].control is None:
        # The other classes are added up, as one infinite value would spoil a subtraction.
        before, after = running_sum(sums), running_sum(sums[..., ::-1])[..., ::-1]
        of_controls = (before[..., :-1] + after[..., 1:])[..., case]
    found = (side[k] / side[0] for k in (1, 2) for side in (of_cases, of_controls))
    return {name: table.ravel() for name, table in zip(EFFECTS, found, strict=True)}
