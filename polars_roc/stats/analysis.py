"""One marker in one group under one method: where estimators, covariates and resampling meet."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.stats import delong
from polars_roc.stats.arrays import Array, cached, critical_z, join_notes
from polars_roc.stats.covariates.base import Adjusted, Lens, Plain
from polars_roc.stats.covariates.support import default_points, out_of_reach
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.estimators.base import Bayesian, Estimator, Likelihood, Posterior, Sampler
from polars_roc.stats.intervals.auc import auc_limits
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD
from polars_roc.stats.intervals.delta import delta_limits
from polars_roc.stats.intervals.draws import Draws
from polars_roc.stats.intervals.empirical_likelihood import empirical_likelihood_limits
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.readouts import AUC, Readout
from polars_roc.stats.resampling import Bootstrap, Design, Stream, chunks
from polars_roc.stats.sample import Sample, missing_class
from polars_roc.stats.study import Study
from polars_roc.stats.subject import Subject, completed, design_of
from polars_roc.stats.weighted import Weighted, Weights
from polars_roc.stats.work import checkpoint, spread

_POSTERIOR_SLICE = 500


class Analysis(Subject):
    """One curve for each row of `points`, which has no columns unless covariates are given.

    Nothing here raises over bad data: the numbers become NaN and `note` says why.
    """

    def __init__(self, sample: Sample, estimator: Estimator, study: Study) -> None:
        self.sample, self.estimator, self.study = sample, estimator, study
        self.ones = Weights.ones(sample.sizes[0]), Weights.ones(sample.sizes[1])
        width = len(study.factors) if study.given else 0
        self.points = np.full((1, width), np.nan) if study.at is None else study.at
        self.lens: Lens = Plain(sample)
        self._remark: str | None = None
        self._posterior: Posterior | None = None
        self._estimates: dict[Readout, Array] = {}
        self._drawn: dict[Readout, Array] = {}
        try:
            self._reasons = self._prepare()
        except UnestimableError as error:
            self._reasons = [str(error)] * len(self.points)
            self.lens = Plain(sample)
        # The points that the lens has a view of, in its order.
        self.live = [point for point, reason in enumerate(self._reasons) if reason is None]

    def _prepare(self) -> list[str | None]:
        sample, study = self.sample, self.study
        sample.require_both_classes()
        reasons: list[str | None] = [None]
        if study.model is not None and study.given:
            if study.at is None:
                self.points = default_points(sample, study.factors)
            reasons = out_of_reach(sample, study.factors, self.points)
            live = self.points[[reason is None for reason in reasons]]
            self.lens = study.model._given(sample, study.factors, live)
        elif study.model is not None:
            self.lens = study.model._adjusted(sample, study.factors, self.estimator._placing[0])
        self.estimator, self._remark = self.estimator._tuned(self.data)
        if isinstance(self.estimator, Sampler):
            self._posterior = self.estimator._sample(self.data, Stream.MODEL.rng(study.seed))
            self._remark = self._posterior.note
        return reasons

    @cached
    def data(self) -> Weighted:
        """The sample as it is, whatever the lens."""
        return self.lens.data if isinstance(self.lens, Plain) else Weighted.of(self.sample)

    @property
    def reweighted(self) -> list[Sample]:
        return [self.sample] if self._posterior is None else []

    def views(self) -> Iterator[tuple[int, Weighted]]:
        """Each live point, with its view of the original data."""
        return zip(self.live, self.lens.views(*self.ones), strict=False)

    def sizes(self, point: int = 0) -> tuple[int, int]:
        if point not in self.live:
            return self.sample.sizes
        return self.lens.sizes(self.sample, self.live.index(point))

    @property
    def unplaced(self) -> int:
        return self.lens.unplaced if isinstance(self.lens, Adjusted) else 0

    def note(self, point: int = 0, *, failed: bool = False) -> str | None:
        """What to say about a point's row. `failed` says that its estimate is NaN."""
        if self._reasons[point] is not None:
            return self._reasons[point]
        unplaced = f"{self.unplaced} of the cases have no controls like them and are left out"
        failure = None
        if failed:
            failure = missing_class(*self.sizes(point)) or self._why_failed(point)
        return join_notes(
            failure, unplaced if self.unplaced else None, self.lens.note, self._remark
        )

    def _why_failed(self, point: int) -> str:
        data = next(data for own, data in self.views() if own == point)
        if data.controls.total[0] > 0 and data.cases.total[0] > 0:
            return self.estimator._failure
        return "too few subjects near this covariate value"

    def fit(self, read: Readout, data: Weighted) -> Array:
        """The readout for each row of weights; NaN for a row that lacks a class."""
        values = read(self.estimator._fit(data))
        both = data.controls.total * data.cases.total > 0
        if len(values) == len(both) and both.all():
            return values
        return np.where(both[:, None], values, np.nan)

    def statistic(self, read: Readout, controls: Weights, cases: Weights) -> Array:
        rows, step = len(controls.each), self.estimator._batch
        if step and rows > step:
            parts = [slice(start, start + step) for start in range(0, rows, step)]
            pairs = [(Weights(controls.each[part]), Weights(cases.each[part])) for part in parts]
            return np.vstack([self.statistic(read, *pair) for pair in pairs])
        values = np.full((rows, len(self.points), read.width), np.nan)
        for point, data in zip(self.live, self.lens.views(controls, cases), strict=False):
            checkpoint()
            try:
                values[:, point] = self.fit(read, data)
            except UnestimableError as error:
                if controls is self.ones[0]:
                    self._reasons[point] = str(error)
        return values.reshape(rows, -1)

    def estimate(self, read: Readout) -> Array:
        if read not in self._estimates:
            found = self.statistic(read, *self.ones)[0] if self._posterior is None else None
            if isinstance(self.estimator, Bayesian) and self.live:
                found = read.from_posterior(self.posterior, found)
            assert found is not None
            self._estimates[read] = found
        return self._estimates[read]

    def curves(self) -> Iterator[tuple[int, Curves]]:
        """The fitted curve at each point that has one. Bayesian methods have no single fit."""
        if not isinstance(self.estimator, Bayesian):
            fitted = ~np.isnan(self.estimate(AUC))
            yield from ((p, self.estimator._fit(data)) for p, data in self.views() if fitted[p])

    def bounds(self, read: Readout) -> Array:
        return read.bounds if len(self.points) == 1 else np.tile(read.bounds, len(self.points))

    def posterior(self, read: Readout) -> Array:
        assert isinstance(self.estimator, Bayesian)
        if read not in self._drawn:
            count, own = self.estimator._draws, self._posterior
            if own is None:
                statistic, seed = partial(self.statistic, read), self.study.seed
                drawn = Design(self.sample).replicate(statistic, count, seed, Stream.DIRICHLET)
            else:
                parts = [slice(k, k + _POSTERIOR_SLICE) for k in range(0, count, _POSTERIOR_SLICE)]
                drawn = np.vstack(spread(lambda k: read(own.curves(parts[k])), len(parts)))
            self._drawn[read] = drawn
        return self._drawn[read]

    def bootstrap(self, read: Readout, options: Bootstrap) -> Draws:
        design, seed = design_of(self.sample, options), self.study.seed
        statistic = partial(self.statistic, read)
        if options.parametric:
            values = self.simulated(partial(self.fit, read), read.width, options.n)
        else:
            values = design.replicate(statistic, options.n, seed)
        draws = Draws(self.estimate(read), values)
        plain = isinstance(self.lens, Plain) and options.cluster is None
        has_delong = plain and read.is_auc and self.estimator._is_mann_whitney
        if has_delong and "studentized" in options._kinds:
            own = self._delong_variance(*self.ones)
            each = design.replicate(self._delong_variance, options.n, seed)
            draws = replace(draws, errors=np.sqrt(np.vstack([own, each])))
        return completed(draws, design, statistic, options, seed)

    def simulated(self, statistic: Callable[[Weighted], Array], width: int, count: int) -> Array:
        """The statistic of data sets simulated from the fitted model."""
        model, (m, n) = self.estimator._fit(self.data), self.sample.sizes
        rows = chunks(count, m + n)

        def task(chunk: int) -> Array:
            rng, size = Stream.MODEL.rng(self.study.seed, chunk), rows[chunk]
            x, y = model.draw(rng, (size, m), (size, n))
            ones = Weights(np.ones(x.shape)), Weights(np.ones(y.shape))
            try:
                return statistic(Weighted(x, y, *ones, self.sample.sign))
            except UnestimableError:
                return np.full((size, width), np.nan)

        return np.vstack(spread(task, len(rows)))

    def _delong_variance(self, controls: Weights, cases: Weights) -> Array:
        data = self.data.reweighted(controls, cases)
        return delong.variance(data, delong.components(data, *self.estimator._placing))[:, None]

    @cached
    def components(self) -> tuple[Array, Array]:
        return delong.components(self.data, *self.estimator._placing)

    @cached
    def likelihood(self) -> Likelihood:
        return self.estimator._likelihood(self.data)

    def closed_form(self, read: Readout, name: str, level: float) -> Limits:
        if name in BY_LIKELIHOOD:
            return delta_limits(self.likelihood, read, critical_z(level), name)
        auc, variance = self.estimate(read), delong.variance(self.data, self.components)
        if name == "empirical_likelihood":
            return empirical_likelihood_limits(auc, self.components[1][0], variance, level)
        m, n = (weights.total for weights in self.ones)
        return auc_limits(name, auc, variance, m, n, level, log=self.estimator._log_interval)
