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
from polars_roc.stats.cutpoints import Cutpoint, Rule
from polars_roc.stats.estimators.base import Bayesian, Estimator, Likelihood, Posterior, Sampler
from polars_roc.stats.intervals.auc import auc_limits, newcombe_factor, standard_error
from polars_roc.stats.intervals.choice import BY_LIKELIHOOD, CLOSED_FORMS, Interval
from polars_roc.stats.intervals.cutpoint import at_reported_threshold, cutpoint_limits
from polars_roc.stats.intervals.delta import delta_limits
from polars_roc.stats.intervals.draws import Draws, limits_from
from polars_roc.stats.intervals.empirical_likelihood import empirical_likelihood_limits
from polars_roc.stats.intervals.limits import Limits
from polars_roc.stats.intervals.safeguards import Basis, safeguarded
from polars_roc.stats.intervals.score import AucMoments, score_variance
from polars_roc.stats.readouts import AUC, Index, Readout
from polars_roc.stats.resampling import Bootstrap, Design, Stream, chunks
from polars_roc.stats.sample import Sample, missing_class
from polars_roc.stats.study import Study
from polars_roc.stats.subject import RESTS_ON_ONE, cluster_count, completed, design_of, rests_on_one
from polars_roc.stats.weighted import Weighted, Weights
from polars_roc.stats.work import checkpoint, spread

_POSTERIOR_SLICE = 500
# Below this many in a class, a model's large-sample interval is too narrow.
_SMALL_CLASS = 50


class Analysis:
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
    def reweights(self) -> bool:
        """Whether draws come from reweighting the rows, and not from a model's own sampler."""
        return self._posterior is None

    @property
    def posterior_size(self) -> int:
        assert isinstance(self.estimator, Bayesian)
        return self.estimator._draws

    def views(self) -> Iterator[tuple[int, Weighted]]:
        """Each live point, with its view of the original data."""
        return zip(self.live, self.lens.views(*self.ones), strict=False)

    def sizes(self, point: int = 0) -> tuple[int, int]:
        if point not in self.live:
            return self.sample.sizes
        return self.lens.sizes(self.sample, self.live.index(point))

    def prevalence(self, point: int = 0) -> float:
        return (
            self.lens.prevalence(self.sample, self.live.index(point))
            if point in self.live
            else np.nan
        )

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
            failure,
            unplaced if self.unplaced else None,
            self.lens.note,
            self._remark,
            self._misfits.get(point),
        )

    @cached
    def _misfits(self) -> dict[int, str]:
        """A model's interval allows for chance, but not for the model being wrong."""
        allowed, notes = self.estimator._misfit_allowed, {}
        for point, data in self.views() if allowed else ():
            auc = data.area("empirical", "half")
            gap = self.estimate(AUC)[point] - auc[0]
            variance = score_variance(auc, newcombe_factor(auc, *self.sizes(point)))
            if allowed and abs(gap) > allowed * np.sqrt(variance[0]):
                notes[point] = (
                    f"the model fits poorly: its AUC is {gap:+.2g} from the empirical one"
                )
        return notes

    def unresolved(self, index: Index, point: int = 0) -> str | None:
        """A note if the index is read at a rate that the data are too coarse to show."""
        if point not in self.live or not self.estimator._nonparametric:
            return None
        return index.unresolved(*self.sizes(point), self.lens.coarseness)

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
        design, seed = design_of(options, self.sample), self.study.seed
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
        parts = delong.components(data, *self.estimator._placing)
        variance: Array = delong.moments(data, parts).variance[:, None]
        return variance

    @cached
    def components(self) -> tuple[Array, Array]:
        return delong.components(self.data, *self.estimator._placing)

    @cached
    def likelihood(self) -> Likelihood:
        return self.estimator._likelihood(self.data)

    @cached
    def moments(self) -> AucMoments:
        return delong.moments(self.data, self.components, self.estimate(AUC))

    def draws(self, read: Readout, interval: Interval) -> Draws:
        if interval.bootstrap is not None:
            return self.bootstrap(read, interval.bootstrap)
        return Draws(self.estimate(read), self.posterior(read))

    def limits(self, read: Readout, interval: Interval, level: float) -> list[Limits]:
        """One result for each row that the interval gives."""
        estimate = self.estimate(read)
        if interval.name is None or np.isnan(estimate).all():
            return [Limits.unknown(len(estimate), name) for name in interval.labels]
        if interval.name in CLOSED_FORMS:
            return [self._closed_form(read, interval, level)]
        if self.reweights and rests_on_one(self.sample, interval):
            return [Limits.unknown(len(estimate), name, RESTS_ON_ONE) for name in interval.labels]
        draws = self.draws(read, interval)
        return [
            self.limits_from(read, interval, draws, str(kind), str(name), level)
            for kind, name in zip(interval.kinds, interval.labels, strict=True)
        ]

    def limits_from(
        self, read: Readout, interval: Interval, draws: Draws, kind: str, name: str, level: float
    ) -> Limits:
        """One kind of interval from the draws, with its safeguards."""
        limits = limits_from(draws, kind, name, level, self.bounds(read))
        parts = [slice(k * read.width, (k + 1) * read.width) for k in range(len(self.points))]
        found = [limits[part] for part in parts]
        for point, data in self.views():
            own = draws[parts[point]]
            if np.isnan(own.estimate).all():
                continue
            basis = self._basis(data, point, interval, level)
            if isinstance(read, Cutpoint):
                own = replace(own, values=self._at_reported_threshold(read, own, data))
                found[point] = cutpoint_limits(found[point], read, own, basis)
            else:
                found[point] = safeguarded(found[point], read, own.estimate, own.values, basis)
        return found[0] if len(found) == 1 else Limits.joined(found)

    def _at_reported_threshold(self, read: Cutpoint, draws: Draws, data: Weighted) -> Array:
        if read.rule.name == "threshold":
            return draws.values
        if self.reweights:
            return at_reported_threshold(
                read, draws.estimate, draws.values, self.estimator._fit(data)
            )
        fixed = self.posterior(Cutpoint(Rule("threshold", float(draws.estimate[0])), read.sign))
        return np.column_stack([draws.values[:, 0], fixed[:, 1:]])

    def _basis(self, data: Weighted, point: int, interval: Interval, level: float) -> Basis:
        sizes = self.sizes(point)
        return Basis(
            data,
            sizes,
            level,
            default=interval.default,
            counted=self.estimator._nonparametric
            or (interval.default and min(sizes) < _SMALL_CLASS),
            modelled=self.lens.modelled,
            clusters=cluster_count(self.sample) if interval.clustered else np.inf,
        )

    def _closed_form(self, read: Readout, interval: Interval, level: float) -> Limits:
        if interval.name in BY_LIKELIHOOD:
            limits = delta_limits(self.likelihood, read, critical_z(level), interval.name)
            basis = self._basis(self.data, 0, interval, level)
            return safeguarded(limits, read, self.estimate(read), None, basis)
        if interval.name == "empirical_likelihood":
            variance = standard_error("delong", self.moments) ** 2
            return empirical_likelihood_limits(
                self.moments.auc, self.components[1][0], variance, level
            )
        return auc_limits(interval, self.moments, level, log=self.estimator._log_interval)
