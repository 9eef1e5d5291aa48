"""One marker in one group, fitted by one method."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats.arrays import Array, cached
from polars_roc.stats.batches.batch import Plan
from polars_roc.stats.covariates.base import (
    CovariateFit,
    NoCovariates,
    default_points,
    out_of_reach,
)
from polars_roc.stats.covariates.misfit import unplaced_note
from polars_roc.stats.curves.base import Curves, Statistic
from polars_roc.stats.estimators.base import Bayesian, Estimator, Likelihood, Posterior, Sampler
from polars_roc.stats.indices.base import AUC
from polars_roc.stats.intervals.auc import (
    AucMoments,
    delong_components,
    delong_moments,
    newcombe_factor,
    score_variance,
)
from polars_roc.stats.notes import join_notes
from polars_roc.stats.resampling.resampler import Resampler, Stream, chunks
from polars_roc.stats.samples.classes import CasesAndControls, missing_class
from polars_roc.stats.samples.weighted import (
    ReplicateWeights,
    TwoSamples,
    class_weights,
    design_effects,
    subject_weights,
)
from polars_roc.stats.work import checkpoint, on_threads

_POSTERIOR_SLICE = 500


class CurveFit:
    """One curve for each row of `points`, which has no columns unless covariates are given.

    Nothing here raises over bad data: the numbers become NaN and `note` says why.
    """

    def __init__(self, sample: CasesAndControls, estimator: Estimator, plan: Plan) -> None:
        self.sample, self.estimator, self.plan = sample, estimator, plan
        self.original = class_weights(sample)
        width = len(plan.factors) if plan.given else 0
        self.points = np.full((1, width), np.nan) if plan.at is None else plan.at
        self.covariates: CovariateFit = NoCovariates(sample)
        self._remark: str | None = None
        self._posterior: Posterior | None = None
        self._estimates: dict[Statistic, Array] = {}
        self._drawn: dict[Statistic, Array] = {}
        try:
            self._reasons = self._prepare()
        except UnestimableError as error:
            self._reasons = [str(error)] * len(self.points)
            self.covariates = NoCovariates(sample)
        # The points that the covariate fit has a view of, in its order.
        self.live = [point for point, reason in enumerate(self._reasons) if reason is None]

    def _prepare(self) -> list[str | None]:
        sample, plan = self.sample, self.plan
        sample.require_both_classes()
        reasons: list[str | None] = [None]
        if plan.model is not None and plan.given:
            factors = plan.factors[: len(plan.model.curve_columns)]
            if plan.at is None:
                self.points = default_points(sample, factors)
            reasons = out_of_reach(sample, factors, self.points)
            live = self.points[[reason is None for reason in reasons]]
            self.covariates = plan.model.given(sample, plan.factors, live)
        elif plan.model is not None:
            self.covariates = plan.model.overall(sample, plan.factors, self.estimator.placing[0])
        self.estimator, self._remark = self.estimator.tuned(self.data)
        if isinstance(self.estimator, Sampler):
            self._posterior = self.estimator.sample(self.data, Stream.MODEL.rng(plan.seed))
            self._remark = self._posterior.note
        return reasons

    @cached
    def data(self) -> TwoSamples:
        """The sample as it is, whatever the covariate model."""
        return (
            self.covariates.data
            if isinstance(self.covariates, NoCovariates)
            else TwoSamples.of(self.sample)
        )

    @property
    def reweights(self) -> bool:
        """Whether draws come from reweighting the rows, and not from a model's own sampler."""
        return self._posterior is None

    def views(self) -> Iterator[tuple[int, TwoSamples]]:
        """Each live point, with its view of the original data."""
        return zip(self.live, self.covariates.original_views(*self.original), strict=False)

    def sizes(self, point: int = 0) -> tuple[int, int]:
        if point not in self.live or self.sample.counted:
            return self.sample.subjects
        return self.covariates.sizes(self.sample, self.live.index(point))

    def effective_sizes(self, point: int = 0) -> tuple[float, float]:
        """Kish's (1965) effective sample sizes: each class's size over its design effect."""
        (m, n), effects = self.sizes(point), design_effects(self.sample)
        return m / effects[0], n / effects[1]

    def prevalence(self, point: int = 0) -> float:
        if point not in self.live:
            return np.nan
        if self.sample.weighted or self.sample.counted:
            controls, cases = map(np.sum, subject_weights(self.sample))
            return float(cases / (controls + cases))
        return self.covariates.prevalence(self.sample, self.live.index(point))

    @property
    def unplaced(self) -> int:
        return self.covariates.unplaced

    def note(self, point: int = 0, *, failed: bool = False) -> str | None:
        """What to say about a point's row. `failed` says that its estimate is NaN."""
        if self._reasons[point] is not None:
            return self._reasons[point]
        unplaced = unplaced_note(self.unplaced)
        failure = None
        if failed:
            failure = missing_class(*self.sizes(point)) or self._why_failed(point)
        return join_notes(
            failure,
            unplaced if self.unplaced else None,
            self.covariates.note,
            self._remark,
            self._misfits.get(point),
        )

    @cached
    def _misfits(self) -> dict[int, str]:
        """A note for each point where the model's AUC is far from the empirical one.

        A model's interval does not allow for misspecification. By this package's rule, the gap may
        be `misfit_allowed` of Newcombe's (2006) standard errors, plus half the share of tied pairs.
        """
        allowed, notes = self.estimator.misfit_allowed, {}
        for point, data in self.views() if allowed else ():
            auc = data.area("empirical", "half")
            gap = self.estimate(AUC)[point] - auc[0]
            variance = score_variance(auc, newcombe_factor(auc, *self.effective_sizes(point)))
            # A model may describe the values before they were tied, whose AUC ties leave open.
            leeway = (auc - data.area("empirical", "strict"))[0]
            if allowed and abs(gap) > allowed * np.sqrt(variance[0]) + leeway:
                notes[point] = (
                    f"the model fits poorly: its AUC is {gap:+.2g} from the empirical one"
                )
        return notes

    def _why_failed(self, point: int) -> str:
        data = next(data for viewed, data in self.views() if viewed == point)
        if data.controls.total[0] > 0 and data.cases.total[0] > 0:
            return self.estimator.failure
        return "too few subjects near this covariate value"

    def fit(self, statistic: Statistic, data: TwoSamples) -> Array:
        """The statistic with shape (replicates, width). It is NaN where a class is empty."""
        # Rounding may carry a share past its end.
        values = statistic(self.estimator.fit(data)).clip(*statistic.bounds)
        both = data.controls.total * data.cases.total > 0
        if len(values) == len(both) and both.all():
            return values
        return np.where(both[:, None], values, np.nan)

    def under_weights(
        self, statistic: Statistic, controls: ReplicateWeights, cases: ReplicateWeights
    ) -> Array:
        """Fit again under each row of weights. The shape is (rows, points * statistic.width)."""
        rows, step = len(controls.each), self.estimator.batch
        if step and rows > step:
            parts = [slice(start, start + step) for start in range(0, rows, step)]
            pairs = [
                (ReplicateWeights(controls.each[part]), ReplicateWeights(cases.each[part]))
                for part in parts
            ]
            return np.vstack([self.under_weights(statistic, *pair) for pair in pairs])
        return self._at_each_point(statistic, self.covariates.views(controls, cases), rows)[0]

    def of_drawn(self, statistic: Statistic, drawn: list[ReplicateWeights]) -> Array:
        """Fit again in each replicate, given how often it has `drawn` each row of each class."""
        return self.under_weights(statistic, *class_weights(self.sample, drawn))

    def _at_each_point(
        self, statistic: Statistic, views: Iterator[TwoSamples], rows: int
    ) -> tuple[Array, dict[int, str]]:
        """The statistic of each live point's view, and the reason for each fit that failed."""
        values, failures = np.full((rows, len(self.points), statistic.width), np.nan), {}
        for point, data in zip(self.live, views, strict=False):
            checkpoint()
            try:
                values[:, point] = self.fit(statistic, data)
            except UnestimableError as error:
                failures[point] = str(error)
        return values.reshape(rows, -1), failures

    def estimate(self, statistic: Statistic) -> Array:
        """The statistic of the original data, with shape (points * statistic.width,)."""
        if statistic not in self._estimates:
            found = None
            if self._posterior is None:
                views = self.covariates.original_views(*self.original)
                [found], failures = self._at_each_point(statistic, views, 1)
                self._reasons = [failures.get(k, known) for k, known in enumerate(self._reasons)]
            if isinstance(self.estimator, Bayesian) and self.live:
                found = statistic.from_posterior(self.posterior, found)
            assert found is not None
            self._estimates[statistic] = found
        return self._estimates[statistic]

    def curves(self) -> Iterator[tuple[int, Curves]]:
        """The fitted curve at each point that has one. Bayesian methods have no single fit."""
        if not isinstance(self.estimator, Bayesian):
            fitted = ~np.isnan(self.estimate(AUC))
            yield from ((p, self.estimator.fit(data)) for p, data in self.views() if fitted[p])

    def posterior(self, statistic: Statistic) -> Array:
        """The statistic's posterior draws, one a row, from a sampler or the Bayesian bootstrap."""
        assert isinstance(self.estimator, Bayesian)
        if statistic not in self._drawn:
            count, sampled = self.estimator.draws, self._posterior
            if sampled is None:
                under_weights, seed = partial(self.of_drawn, statistic), self.plan.seed
                drawn = Resampler.of(self.sample).replicate(
                    under_weights, count, seed, Stream.DIRICHLET
                )
            else:
                parts = [slice(k, k + _POSTERIOR_SLICE) for k in range(0, count, _POSTERIOR_SLICE)]
                drawn = np.vstack(
                    on_threads(lambda k: statistic(sampled.curves(parts[k])), len(parts))
                )
            self._drawn[statistic] = drawn
        return self._drawn[statistic]

    def simulated(
        self, under_weights: Callable[[TwoSamples], Array], width: int, count: int
    ) -> Array:
        """The parametric bootstrap: the statistic of `count` samples from the fitted model."""
        model, (m, n) = self.estimator.fit(self.data), self.sample.sizes
        rows = chunks(count, m + n)

        def task(chunk: int) -> Array:
            rng, size = Stream.MODEL.rng(self.plan.seed, chunk), rows[chunk]
            x, y = model.draw(rng, (size, m), (size, n))
            ones = ReplicateWeights(np.ones(x.shape)), ReplicateWeights(np.ones(y.shape))
            try:
                return under_weights(TwoSamples(x, y, *ones, self.sample.sign))
            except UnestimableError:
                return np.full((size, width), np.nan)

        return np.vstack(on_threads(task, len(rows)))

    @cached
    def components(self) -> tuple[Array, Array]:
        return delong_components(self.data, *self.estimator.placing)

    @cached
    def likelihood(self) -> Likelihood:
        return self.estimator.likelihood(self.data)

    @cached
    def moments(self) -> AucMoments:
        assert not self.sample.weighted, "DeLong's variance is that of equal subjects"
        return delong_moments(self.data, self.components, self.estimate(AUC))
