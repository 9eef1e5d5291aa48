"""Which path a batch takes. A verb calls the narrowest function that covers its kinds of status."""

from collections.abc import Sequence

from polars_roc.stats.batches.batch import FEW_SUBJECTS, Batch, Contrast, Plan
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.estimators.empirical import EMPIRICAL
from polars_roc.stats.fits.adjusted import AdjustedFits
from polars_roc.stats.fits.average import AverageFits
from polars_roc.stats.fits.base import Areas, Fits, SeparateFits, WholeCurves
from polars_roc.stats.fits.block import BlockFits, ClassAreas
from polars_roc.stats.fits.concordance import Concordances
from polars_roc.stats.intervals.choice import adjusts_in_closed_form


def by_one_sort(plan: Plan, estimator: Estimator) -> bool:
    """Whether the curves are the plain empirical ones."""
    return plan.model is None and estimator.is_mann_whitney


def fit_batch(batch: Batch, estimator: Estimator = EMPIRICAL, *, paired: bool = False) -> Fits:
    """The curves of two classes. `paired` says that their AUCs will be set against those of other
    markers on the same rows."""
    if by_one_sort(batch.plan, estimator):
        return BlockFits(batch, estimator, paired=paired)
    return SeparateFits(batch, estimator)


def fit_curves(batch: Batch, estimator: Estimator, *, paired: bool = False) -> WholeCurves:
    """The curves of two classes, or their average over several classes."""
    if not batch.plan.average:
        return fit_batch(batch, estimator, paired=paired)
    batch = batch.repeated() if batch.size.max() <= FEW_SUBJECTS else batch
    return AverageFits(batch, estimator, fit_batch)


def fit_areas(batch: Batch, estimator: Estimator = EMPIRICAL, *, paired: bool = False) -> Areas:
    """The curves of `fit_curves`, or else concordances or the AUCs of many classes at once."""
    if batch.plan.concordance:
        return Concordances(batch, estimator)
    if batch.contrasts and not batch.plan.average:
        return ClassAreas(batch, estimator)
    return fit_curves(batch, estimator, paired=paired)


def fit_indices(batch: Batch, estimator: Estimator) -> Areas:
    """The areas for a result that compares nothing, where an adjusted AUC has a closed form too."""
    if adjusts_in_closed_form(batch.plan, estimator):
        return AdjustedFits(batch.repeated(), estimator)
    return fit_areas(batch, estimator)


def has_kernel(plan: Plan, estimator: Estimator) -> bool:
    """Whether `fit_indices` fits all the series of a batch at once."""
    if plan.model is not None:
        return adjusts_in_closed_form(plan, estimator) and not plan.counted
    return estimator.is_mann_whitney and not plan.average


def takes_all_classes(plan: Plan, contrasts: Sequence[Contrast]) -> bool:
    """Whether one sort gives the empirical AUCs of all the contrasts."""
    unequal = plan.weighted or plan.counted or plan.design == "survey"
    scored = any(contrast.marker is not None for contrast in contrasts)
    return not (unequal or scored or plan.model or plan.average or plan.concordance)
