"""Checks of a chosen cutpoint: how it would do on new subjects, and which way it faces."""

from dataclasses import replace

import numpy as np

from polars_roc.stats.arrays import SLACK, Array, cached
from polars_roc.stats.batches.batch import CENSORED
from polars_roc.stats.curves.cutpoints import Cutpoint
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.fits.base import Fits
from polars_roc.stats.fits.choose import fit_batch
from polars_roc.stats.fits.curve_fit import CurveFit
from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.ranks.mann_whitney import null_variance
from polars_roc.stats.resampling.splits import FOLDS, Split, Splitter, in_tables
from polars_roc.stats.samples.weighted import ReplicateWeights, class_weights
from polars_roc.stats.work import checkpoint

# The rates to expect of a cutpoint on new subjects, by repeated cross-validation.
#
# The whole choice is made again without each fold, and the fold scores it. It had no part in the
# choice, so its rates are not optimistic.

# So many folds in all, from as many partitions as that takes.
SPLITS = 500
# A mean of fewer scores than this is mostly chance.
_FEWEST_SCORED = 50
# Its multiples spread evenly between whole numbers.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class _Validation:
    """The cross-validation of one series' cutpoint under one rule."""

    def __init__(self, fits: Fits, series: int, statistic: Cutpoint) -> None:
        self._fits, self._series, self._statistic = fits, series, statistic.of_series(series)
        self._fit = fits.single(series)
        self._auto = fits.plan.direction == "auto"

    def _oriented(self, sign: int) -> CurveFit:
        fits = self._fits
        batch = replace(fits.batch.take(np.array([self._series])), chosen=np.array([sign]))
        takes_counts = fits.estimator.takes_counts
        return CurveFit(batch.sample(0, takes_counts=takes_counts), fits.estimator, fits.plan)

    @cached
    def _mirror(self) -> CurveFit:
        """The fit in the other direction, whose classes are in the reverse order."""
        return self._oriented(-self._fit.sample.sign)

    def _signs(self, controls: ReplicateWeights, cases: ReplicateWeights) -> Array:
        """The direction that each replicate takes."""
        sign = self._fit.sample.sign
        if not self._auto:
            return np.full(len(controls.each), sign)
        area = self._fit.data.reweighted(controls, cases).area("empirical", "half")
        return np.where(sign * (area - 0.5) < -SLACK, -1, 1)

    def _constraints(self, training: list[ReplicateWeights], turns: Array) -> Array | None:
        """The least sensitivity or specificity to ask of each training set, with shape (splits, 1).

        A threshold that may miss j of n subjects is an order statistic, which misses (j + 1) /
        (n + 1) of new ones. The same constraint on fewer subjects would round to a more extreme
        one. So a training set of n' may miss j', where (j' + 1) / (n' + 1) is that same share. Over
        the `turns`, j' is rounded up as often as makes this hold on average.
        """
        rule, fit = self._statistic.rule, self._fit
        which = {"min_specificity": 0, "min_sensitivity": 1}.get(rule.name)
        if which is None or not fit.estimator.counts_subjects:
            return None
        size = fit.effective_sizes()[which]
        allowed = size * (1 - rule.value)
        # Unequal weights fill the allowance unevenly, which leaves half a subject of it on average.
        unequal = size < fit.sample.subjects[which] * (1 - 1e-9)
        missed = max(allowed - 0.5, 0) if unequal else np.floor(allowed + 1e-9)
        in_training = size * training[which].total / fit.sample.subjects[which]
        rounding = (turns * _GOLDEN_RATIO) % 1
        in_training_missed = (missed + 1) * (in_training + 1) / (size + 1) - 1 + rounding
        least: Array = 1 - np.maximum(in_training_missed, 0) / in_training
        return least.clip(0, 1)[:, None]

    def _scores(self, split: Split, turns: slice) -> Array:
        """The held-out sensitivity and specificity, and the direction, with shape (splits, 3)."""
        sample = self._fit.sample
        ends = np.cumsum([len(members.values) for members in sample.classes])[:-1]
        training, held_out = (
            [*map(ReplicateWeights, np.split(side, ends, axis=1))] for side in split
        )
        controls, cases = class_weights(sample, training)
        fit, signs = self._fit, self._signs(controls, cases)
        chosen = np.empty((len(signs), 3))
        least = self._constraints(training, np.arange(turns.start, turns.stop))
        for sign in np.unique(signs).tolist():
            rows, step = signs == sign, sign * fit.sample.sign
            drawn = (ReplicateWeights(weights.given[rows, ::step]) for weights in (controls, cases))
            own_fit = fit if step > 0 else self._mirror
            rule = (
                self._statistic.rule
                if least is None
                else self._statistic.rule._replace(value=least[rows])
            )
            chosen[rows] = own_fit.under_weights(Cutpoint(rule, sign), *drawn)
        threshold, turn = chosen[:, :1] * signs[:, None], signs[:, None] * fit.sample.sign

        def positive(which: int) -> Array:
            # A fold is too small to estimate the censoring, so its subjects keep their weights.
            each = fit.original[which].each / (
                sample.classes[which].weights if sample.counted else 1
            )
            left = each * held_out[which].each
            beyond = turn * fit.data.classes[which][0] >= threshold
            share: Array = (left * beyond).sum(axis=1) / left.sum(axis=1)
            return np.where(np.isnan(chosen[:, 1]), np.nan, share)

        return np.column_stack([positive(1), 1 - positive(0), signs])

    def rates(self, observed: Array, interval: Interval) -> Array:
        """The mean held-out sensitivity and specificity over the splits that give both."""
        fit, classes = self._fit, self._fit.sample.classes

        def joined(name: str) -> Array:
            return np.concatenate([getattr(members, name) for members in classes]).astype(np.int64)

        splitter = Splitter(
            np.repeat([0, 1, CENSORED][: len(classes)], [len(group.values) for group in classes]),
            np.unique(joined("cluster"), return_inverse=True)[1]
            if interval.design and classes[0].cluster is not None
            else None,
            joined("weights") if fit.sample.counted else None,
        )
        if (folds := splitter.most_folds(FOLDS)) < 2:
            return np.full(2, np.nan)
        tables = in_tables(splitter.folds(folds, fit.plan.seed), SPLITS, len(splitter.status))
        scores = np.vstack([self._scores(split, turns) for turns, split in tables])
        if self._statistic.rule.name == "threshold" and (scores[:, 2] == fit.sample.sign).all():
            return observed  # only the direction was chosen, and it was never in doubt
        # Both rates come from the same replicates, or they would not add up to 1 on noise.
        scored = scores[~np.isnan(scores).any(axis=1), :2]
        return scored.mean(axis=0) if len(scored) >= _FEWEST_SCORED else np.full(2, np.nan)


def validated_rates(fits: Fits, statistic: Cutpoint, observed: Array, interval: Interval) -> Array:
    """The cross-validated sensitivity and specificity, with shape (series, 2) like `observed`.

    Each training set chooses its own threshold, and its held-out fold scores it. The rates are NaN
    where too few folds hold both a case and a control. Clusters are held out whole if the
    `interval` allows for them.
    """
    found = observed.copy()
    if statistic.rule.name == "threshold" and fits.plan.direction != "auto":
        return found
    for series in np.flatnonzero(~np.isnan(observed[:, 0])).tolist():
        checkpoint()
        validation = _Validation(fits, series, statistic)
        found[series] = validation.rates(observed[series], interval)
    return found


# Which markers clearly run against the direction that was fixed for them.

# In a large sample an AUC just under 0.5 is significant, but turning the marker gains nothing.
_HIGHEST_AUC = 0.4
# Noise falls this many standard errors short of 0.5 once in 200 times.
_ERRORS = 2.576


def _clearly_low(fits: Fits) -> Array:
    """Whether each AUC is at most 0.4, and below 0.5 at a one-sided p < 0.005.

    The test uses the Mann-Whitney null variance without ties, which is conservative with them.
    """
    auc = fits.auc
    low: Array = auc <= _HIGHEST_AUC
    if low.any():
        m, n = fits.effective_sizes
        low &= 0.5 - auc > _ERRORS * np.sqrt(null_variance(m, n))
    return low


def runs_backwards(fits: Fits) -> Array:
    """Whether each curve's marker clearly runs against the direction that was fixed for it.

    The empirical AUC decides, because some models cannot fall below chance.
    """
    batch, plan = fits.batch, fits.plan
    if plan.direction == "auto":
        return np.zeros(len(fits.series), bool)
    if not plan.given:
        return _clearly_low(fits if fits.estimator.is_mann_whitney else fit_batch(batch, EMPIRICAL))
    # The AUC at one covariate value is less sure than the class sizes suggest, and a direction
    # holds for all values. So the adjusted AUC must be clearly low too.
    low: Array = fits.auc <= _HIGHEST_AUC
    if low.any():
        suspects, position = np.unique(fits.series[low], return_inverse=True)
        adjusted = replace(batch.take(suspects), plan=replace(plan, given=False, at=None))
        low[low] = _clearly_low(fit_batch(adjusted, EMPIRICAL))[position]
    return low
