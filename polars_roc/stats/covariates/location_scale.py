"""Working samples and adjusted curves under a location-scale model of covariates.

The model is that of Yao, Craiu and Reiser (2010), whose equation numbers are used here. At the
covariate value z, the marker is X in the controls and Y in the cases:

    X = mu_1(z) + sqrt(v_1(z)) eps_1,    Y = mu_2(z) + sqrt(v_2(z)) eps_2.        (1), (2)

The errors have mean 0 and variance 1, and their distributions do not depend on z. The working
sample at z moves every subject to that covariate value. Control i, seen at z_i, becomes

    eps_i = (x_i - mu_1(z_i)) / sqrt(v_1(z_i)),        (8), in `_Class.fit`
    x_iz = mu_1(z) + sqrt(v_1(z)) eps_i,               (9), in `_WorkingSamples.views`

and the cases are moved likewise with mu_2 and v_2. The code's `mean` is mu and its `sd` is sqrt(v).
`smooth.py` estimates them by local polynomials, and `linear.py` by least squares. `_Residuals` uses
the controls' model alone, for the covariate-adjusted curve of Janes and Pepe (2009).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from polars_roc._errors import UnestimableError
from polars_roc.options.covariates import Transform
from polars_roc.options.methods import Reference
from polars_roc.stats.arrays import Array, cached, pick
from polars_roc.stats.covariates import misfit
from polars_roc.stats.covariates.base import (
    AdjustedFit,
    CovariateFit,
    CovariateModel,
    Factors,
    covariates_of,
)
from polars_roc.stats.estimators.power_transform import likeliest_power
from polars_roc.stats.notes import join_notes
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import (
    UNCHANGED,
    ReplicateWeights,
    Scale,
    TwoSamples,
    class_weights,
    subject_weights,
)
from polars_roc.stats.work import checkpoint

# The scale on which a covariate model sees the marker: its log, or a power (Box and Cox 1964).

Refit = Callable[[Array], tuple[Array, Array]]  # from one class's values to their means and sds


class Transformed(NamedTuple):
    sample: CasesAndControls
    scale: Scale | None
    power: float


def _log(value: Array) -> Array:
    """A threshold may be zero or less, and then lies below every value."""
    log: Array = np.log(np.maximum(value, 0))
    return log


def _raised(log: Array, power: float) -> Array:
    """Compute Box and Cox's (1964) (x**power - 1) / power from log x. A power of 0 gives log x."""
    raised: Array = np.expm1(power * log) / power if power else log
    return raised


def _power_scale(power: float, centre: float, logs: Array) -> Scale:
    """Build the Box-Cox map of the marker over exp(`centre`), extended to cover the whole line.

    The map is bounded at one end, and a working value may fall past the bound, where it would have
    no marker value and lose its rank. So from a factor of ten beyond the data, whose logs are
    `logs`, the map goes on with the same slope as a reciprocal (below) or as a straight line
    (above). This extension is specific to this package.
    """
    side = -1.0 if power > 0 else 1.0  # the bounded end
    knot = (side * (logs - centre)).max() * side + side * np.log(10)
    height, slope = _raised(knot, power), np.exp(power * knot)

    def forward(value: Array) -> Array:
        log = _log(value) - centre
        past = side * (log - knot)
        return np.where(past > 0, height + side * slope * np.expm1(past), _raised(log, power))

    def back(value: Array) -> Array:
        past = side * (value - height)
        within = np.log1p(power * value) / power if power else value
        log = np.where(past >= 0, knot + side * np.log1p(past / slope), within)
        measured: Array = np.exp(log + centre)
        return measured

    return Scale(forward, back)


def _best_power(logs: list[Array], weights: list[Array], fits: list[Refit]) -> float:
    """Find the Box-Cox power that maximises the normal likelihood of the regressions.

    With t the transformed marker, and its mean and sd refitted at each power, the log likelihood is
    -sum(w (log(sd) + ((t - mean) / sd)**2 / 2)) over the classes given. The Jacobian's term,
    (power - 1) sum(w log x), vanishes because `logs` are centred. Each list has an entry for each
    class.
    """

    def log_likelihood(power: Array) -> Array:
        total = 0.0
        for log, weight, fit in zip(logs, weights, fits, strict=True):
            values = _raised(log, power[0])
            mean, sd = fit(values) if np.isfinite(values).all() else (np.nan, np.nan)
            terms = weight * (np.log(sd) + ((values - mean) / sd) ** 2 / 2)
            # A subject that no window reaches is left out, as it is at every power.
            total -= np.nansum(terms) if np.isfinite(terms).any() else np.inf
        return np.array([total])

    return float(likeliest_power(log_likelihood, 1)[0])


def transformed(
    sample: CasesAndControls,
    transform: Transform,
    fitter: Callable[[int, Array, Array], Refit],
    classes: int,
) -> Transformed:
    """Put the marker on the model's scale: unchanged, its log, or its best Box-Cox power.

    `fitter` sets up a class's regression from its index, logs and weights. The power is estimated
    from the controls if `classes` is 1, and from both classes if it is 2.
    """
    if transform is None:
        return Transformed(sample, None, np.nan)
    members = sample.controls, sample.cases
    if any((sample.sign * member.values <= 0).any() for member in members):
        raise UnestimableError(f"transform={transform!r} needs values above zero")
    scale, power = Scale(_log, np.exp), 0.0
    logs = [np.log(sample.sign * member.values) for member in members]
    # The regression itself refuses infinite values, and says why.
    if transform == "box_cox" and np.isfinite(pooled_logs := np.concatenate(logs[:classes])).all():
        weights, everyone = subject_weights(sample)[:classes], np.concatenate(logs)
        centre = float(np.average(pooled_logs, weights=np.hstack(weights)[0]))
        centred = [values - centre for values in logs[:classes]]
        fits = [
            fitter(k, values, weights[k] / weights[k].mean()) for k, values in enumerate(centred)
        ]
        power = _best_power(centred, weights, fits)
        scale = _power_scale(power, centre, everyone[np.isfinite(everyone)])
    forward = scale.oriented(sample.sign).forward
    controls, cases = (replace(member, values=forward(member.values)) for member in members)
    return Transformed(replace(sample, controls=controls, cases=cases), scale, power)


# The location-scale model, its working samples and its adjusted curve.

CLASS_NAMES = ("controls", "cases")


class ClassRegression(ABC):
    """A regression for one class's mean mu(z) and standard deviation sqrt(v(z))."""

    note: str | None = None
    bandwidths: tuple[float, float] = (np.nan, np.nan)

    @abstractmethod
    def fit(self, weights: Array) -> tuple[Array, Array]:
        """Estimate the mean and the standard deviation under weights of shape (replicates, rows).

        Both have the shape (replicates, rows + points): the class's own rows come first, and then
        the further points. They are NaN where the data do not determine them.
        """


class LocationScaleModel(CovariateModel):
    """A model in which covariates change each class's mean and variance, but not its shape."""

    if TYPE_CHECKING:  # each model declares the field itself, to keep it last among its own

        @property
        def transform(self) -> Transform: ...

    @abstractmethod
    def regression(
        self, which: int, values: Array, observed: Array, further: Array, factors: Factors
    ) -> ClassRegression: ...

    @abstractmethod
    def prevalences(
        self, is_case: Array, observed: Array, points: Array, factors: Factors
    ) -> Array:
        """Estimate P(case | z) at each of `points` from all subjects, with shape (points,)."""

    def held(self, regression: ClassRegression) -> "LocationScaleModel":
        """Return this model with its bandwidths, if any, fixed at those of `regression`."""
        return self

    def covariate_note(self, observed: Array) -> str | None:
        """Give a note if the model does not suit the `observed` covariates of both classes."""
        return None

    def transformed(self, sample: CasesAndControls, factors: Factors, classes: int) -> Transformed:
        """The sample on the model's scale, which the controls (1) or both classes (2) choose."""

        def fitter(which: int, logs: Array, weights: Array) -> Refit:
            observed = covariates_of(sample.classes[which])
            # Bandwidths that changed with the power would make its likelihood jump.
            held = self.held(self.regression(which, logs, observed, observed[:0], factors))
            return lambda values: held.regression(
                which, values, observed, observed[:0], factors
            ).fit(weights)

        return transformed(sample, self.transform, fitter, classes)

    def advice(self, sample: CasesAndControls) -> misfit.Advice:
        call = f"roc.{self.name}({', '.join(map(repr, self.columns))}"
        lowest = min(
            (sample.sign * members.values).min() for members in (sample.controls, sample.cases)
        )
        return misfit.Advice(call, self.transform, float(lowest), self.within)

    def harmful_skew(
        self,
        skew: float,
        fit: CovariateFit,
        modelled: CasesAndControls,
        refit: Callable[["LocationScaleModel", CasesAndControls], CovariateFit],
    ) -> float:
        """Return the residuals' L-skewness `skew`, or 0 if removing it hardly changes the AUCs.

        This sensitivity analysis is specific to this package. The model is refitted on the log
        scale of `misfit.straightened`, and `misfit.skew_matters` judges the mean absolute change in
        the AUCs.
        """
        if not skew:
            return 0.0
        sign, m = modelled.sign, modelled.sizes[0]
        values = sign * np.concatenate([members.values for members in modelled.classes[:2]])[None]
        logs = sign * misfit.straightened(values, np.array([skew]), self.transform)[0]
        controls, cases = (
            replace(modelled.controls, values=logs[:m]),
            replace(modelled.cases, values=logs[m:]),
        )
        untransformed = copy(self)
        vars(untransformed)["transform"] = None
        try:
            other = refit(untransformed, replace(modelled, controls=controls, cases=cases))
        except UnestimableError:
            return skew
        before, after = (
            np.hstack(
                [view.area("empirical", "half") for view in each.views(*class_weights(modelled))]
            )
            for each in (fit, other)
        )
        known = ~np.isnan(before + after)
        auc, moved = (x[known].sum() / known.sum() for x in (before, np.abs(after - before)))
        return skew if misfit.skew_matters(auc, moved, min(modelled.sizes)) else 0.0

    def given(self, sample: CasesAndControls, factors: Factors, points: Array) -> CovariateFit:
        return _WorkingSamples(self, sample, factors, points)

    def adjusted(
        self, sample: CasesAndControls, factors: Factors, reference: Reference
    ) -> AdjustedFit:
        return _Residuals(self, sample, factors)


def _everyone(sample: CasesAndControls) -> Array:
    return np.vstack([covariates_of(sample.controls), covariates_of(sample.cases)])


def _snapped(values: Array, unit: float) -> Array:
    """Round to eleven digits of `unit`, so that rounding in the fit does not break ties."""
    grid = 2.0 ** (np.floor(np.log2(unit)) - 36)
    snapped: Array = np.rint(values / grid) * grid
    return snapped


def _ascending(
    residuals: Array, weights: ReplicateWeights
) -> tuple[Array, ReplicateWeights, Array]:
    """Sort each row of residuals, and return them with their weights and the sorting order.

    All have the shape (replicates, rows). A residual that could not be computed loses its weight.
    """
    known = np.isfinite(residuals)
    residuals = np.where(known, residuals, 0.0)
    order = np.argsort(residuals, axis=1)
    return pick(residuals, order), ReplicateWeights(pick(weights.given * known, order)), order


class _Class:
    """One class's regression and its standardised residuals.

    The marker is taken less `centre`, the middle control, to keep large offsets out of the
    arithmetic.
    """

    def __init__(
        self,
        model: LocationScaleModel,
        sample: CasesAndControls,
        which: int,
        further: Array,
        factors: Factors,
    ) -> None:
        members, name = (sample.controls, sample.cases)[which], CLASS_NAMES[which]
        if np.isinf(members.values).any():
            raise UnestimableError(misfit.INFINITE_VALUES)
        self.centre = float(sample.controls.values[sample.sizes[0] // 2])
        self.values = members.values - self.centre
        self.regression = model.regression(
            which, self.values, covariates_of(members), further, factors
        )
        mean, sd = self.regression.fit(np.ones((1, len(self.values))))
        self.unit = float(np.median(sd[0, : len(self.values)]))
        if not self.unit > 0:
            raise UnestimableError(f"the covariate model leaves no variation among the {name}")
        size = len(self.values)
        self.unreached = int(np.isnan(mean + sd)[0, size:].sum())
        self.residuals = (self.values - mean[:, :size]) / sd[:, :size]  # of the original data
        self._further = mean[0, size:] + self.centre, sd[0, size:]

    def count_below_zero(self, sign: int) -> Array:
        """Count the working values at each further point that are negative as measured."""
        mean, sd = self._further
        ordered, zero = np.sort(sign * self.residuals[0]), -sign * mean / sd
        return np.where(np.isnan(zero), 0, np.searchsorted(ordered, zero))

    def fit(self, weights: ReplicateWeights) -> tuple[Array, Array, Array]:
        """Refit the regression, and standardise the residuals as in equation (8) of Yao et al.

        The results are eps_i = (x_i - mean(z_i)) / sd(z_i), with shape (replicates, rows), and then
        mean(z) and sd(z) at the further points, with shape (replicates, points). The mean is less
        `centre`.
        """
        (mean, sd), size = self.regression.fit(weights.each), len(self.values)
        return (self.values - mean[:, :size]) / sd[:, :size], mean[:, size:], sd[:, size:]


class _WorkingSamples(CovariateFit):
    """The working samples of Yao, Craiu and Reiser (2010, section 2.3) at each of `points`.

    The working sample of a class at z is mean(z) + sd(z) eps_i, over all the class's standardised
    residuals eps_i. It is as large as the class, and any estimator can be fitted to the two of
    them:

        empirical: the covariate-adjusted Mann-Whitney estimator (10), and the rates (11).
        binormal:  Phi((mu_2(z) - mu_1(z)) / sqrt(v_1(z) + v_2(z))), which is (3).

    There are three departures from the paper. A tied pair counts half, where (10) counts it as 1. A
    control at the threshold is positive, where (11) counts it as negative. With a `transform`, the
    model holds on the transformed scale, and the working values are mapped back to the marker's
    own.
    """

    def __init__(
        self, model: LocationScaleModel, sample: CasesAndControls, factors: Factors, points: Array
    ) -> None:
        self._model, self._sample, self._factors, self._points = model, sample, factors, points
        modelled, self._scale, self.power = model.transformed(sample, factors, classes=2)
        self._modelled = modelled
        self._classes = [_Class(model, modelled, which, points, factors) for which in (0, 1)]

    def views(self, controls: ReplicateWeights, cases: ReplicateWeights) -> Iterator[TwoSamples]:
        """Refit both classes under each row of weights, and yield each point's working samples.

        The values ascend, with shape (replicates, m) for the controls and (replicates, n) for the
        cases. A replicate whose fit is undetermined at the point gets zero weights there. The
        bandwidths and the power stay those of the original data.
        """
        fits = []
        for fitted, weights in zip(self._classes, (controls, cases), strict=True):
            residuals, mean, sd = fitted.fit(weights)  # equation (8)
            fits.append((*_ascending(residuals, weights)[:2], mean, sd))
        centre, unit = self._classes[0].centre, min(fitted.unit for fitted in self._classes)
        sign, scale = self._sample.sign, self._scale
        back = scale.oriented(sign).back if scale else UNCHANGED.back
        for point in range(len(self._points)):
            values, kept, normals = [], [], []
            for residuals, weights, means, sds in fits:
                mean, sd = means[:, point, None], sds[:, point, None]
                failed = np.isnan(mean + sd)
                # Equation (9): the working sample is mean(z) + sd(z) * residuals.
                moved = np.where(failed, 0, mean) + np.where(failed, 0, sd) * residuals
                values.append(back(_snapped(moved, unit) + centre))
                kept.append(ReplicateWeights(weights.each * ~failed) if failed.any() else weights)
                normals.append((mean[:, 0] + centre, sd[:, 0]))  # for equation (3)
            yield TwoSamples(
                values[0], values[1], kept[0], kept[1], sign, (normals[0], normals[1]), scale=scale
            )

    @cached
    def _prevalences(self) -> Array:
        is_case = np.repeat([0.0, 1.0], self._sample.sizes)
        return self._model.prevalences(
            is_case, _everyone(self._sample), self._points, self._factors
        )

    def prevalence(self, sample: CasesAndControls, view: int) -> float:
        return float(self._prevalences[view])

    @cached
    def _note(self) -> str | None:
        sample, classes, advice = self._sample, self._classes, self._model.advice(self._sample)
        skews = [
            misfit.marked_skew(sample.sign * fitted.residuals, misfit.GIVEN)[0]
            for fitted in classes
        ]
        skew = self._model.harmful_skew(
            max(skews, key=abs),
            self,
            self._modelled,
            lambda model, other: model.given(other, self._factors, self._points),
        )
        negative = [fitted.count_below_zero(sample.sign) for fitted in classes]
        return join_notes(
            # Ties skew the residuals too, and no transformation would mend them.
            misfit.tied_pairs_note(sample)
            or advice.note(skew, advice.goes_negative(negative, sample.sizes)),
            self._model.covariate_note(_everyone(sample)),
            *(fitted.regression.note for fitted in classes),
        )

    @property
    def note(self) -> str | None:
        return self._note

    def bandwidths(self, which: int) -> tuple[float, float]:
        return self._classes[which].regression.bandwidths


class _Residuals(AdjustedFit):
    """The data for the covariate-adjusted ROC curve (Janes and Pepe 2009).

    Only the controls are modelled. Each subject of either class gets the residual (value - mean(z))
    / sd(z) from the controls' fit at the subject's own z. A case's placement value is the share of
    the controls' residuals above its own, and the adjusted curve is the distribution function of
    the placement values. A case at whose z the fit is undetermined is left out.
    """

    def __init__(
        self, model: LocationScaleModel, sample: CasesAndControls, factors: Factors
    ) -> None:
        self._model, self._sample = model, sample
        modelled, _, self.power = model.transformed(sample, factors, classes=1)
        self._modelled, self._factors = modelled, factors
        self._controls = _Class(model, modelled, 0, covariates_of(sample.cases), factors)
        self._cases, self._sign = modelled.cases.values - self._controls.centre, sample.sign
        self.unplaced = self._controls.unreached

    def view(self, controls: ReplicateWeights, cases: ReplicateWeights) -> tuple[TwoSamples, Array]:
        residuals, mean, sd = self._controls.fit(controls)
        x, controls, _ = _ascending(_snapped(residuals, 1), controls)
        placed = _snapped((self._cases - mean) / sd, 1).clip(-1e150, 1e150)
        y, cases, order = _ascending(placed, cases)
        standard = np.zeros(len(x)), np.ones(len(x))
        return TwoSamples(x, y, controls, cases, self._sign, (standard, None), adjusted=True), order

    def standardised(self, controls: ReplicateWeights) -> Array:
        residuals, mean, sd = self._controls.fit(controls)
        return _snapped(np.hstack([residuals, (self._cases - mean) / sd]), 1)

    @cached
    def _note(self) -> str | None:
        sample = self._sample
        values = np.concatenate([sample.controls.values, sample.cases.values])[None]
        tied = misfit.harmful_ties(values, min(sample.sizes))[0]
        skew = misfit.marked_skew(sample.sign * self._controls.residuals, misfit.ADJUSTED)[0]
        skew = self._model.harmful_skew(
            skew, self, self._modelled, lambda model, other: _Residuals(model, other, self._factors)
        )
        return join_notes(
            misfit.tied_block_note(tied) or self._model.advice(sample).note(skew),
            self._model.covariate_note(_everyone(sample)),
            self._controls.regression.note,
        )

    @property
    def note(self) -> str | None:
        return self._note


# The share of cases at a covariate value, which predictive values need.

_NEIGHBOURS = 10  # a local fit is widened until this many subjects lie within one bandwidth


def logistic_fit(design: Array, is_case: Array, weights: Array, further: Array) -> Array:
    """Estimate P(case) at each row of `further` by Firth's (1993) logistic regression.

    The fit maximises the log likelihood plus log(det(X'WX)) / 2, where W = w p (1 - p). Its score
    is X'(w (y - p) + h (1/2 - p)), where h holds the leverages. The penalty keeps the fit finite
    where a covariate separates the classes. For a lone factor it adds half a case and half a
    control to each level. `design` is X, with shape (subjects, terms), and `further` has the shape
    (points, terms).
    """
    values, vectors = np.linalg.eigh((weights * design.T) @ design)
    kept = values > 1e-12 * values[-1]  # collinear columns are dropped
    basis = vectors[:, kept] / np.sqrt(values[kept])
    design = design @ basis

    def state(slopes: Array) -> tuple[float, Array]:
        """The penalised log likelihood, and the scoring step from there."""
        log_odds = design @ slopes
        chance = scipy.special.expit(log_odds)
        variance = weights * chance * (1 - chance)
        information = (variance * design.T) @ design
        inverse = np.linalg.pinv(information, hermitian=True)
        leverage = variance * ((design @ inverse) * design).sum(axis=1)
        score = (weights * (is_case - chance) + leverage * (0.5 - chance)) @ design
        fit = weights @ (is_case * log_odds - np.logaddexp(0, log_odds))
        return fit + np.linalg.slogdet(information)[1] / 2, inverse @ score

    slopes = np.zeros(design.shape[1])
    best, step = state(slopes)
    for _ in range(200):
        checkpoint()
        if np.abs(design @ step).max() < 1e-7:
            break
        value, following = state(slopes + step)
        if value > best:
            slopes, best, step = slopes + step, value, following
        else:
            step = step / 2
    chances: Array = scipy.special.expit(further @ basis @ slopes)
    return chances


def local_logistic_fit(z: Array, is_case: Array, points: Array) -> Array:
    """Estimate P(case | z) by local linear logistic regression (Tibshirani and Hastie 1987).

    Each point has a `logistic_fit` under a normal kernel, and the result has the shape (points,).
    The bandwidth rule is specific to this package. It is the normal reference rule
    1.06 s min(m, n)**(-1/5), as the smaller class limits the precision, or the distance to the
    tenth nearest subject if that is larger. Here s is the lesser of the sd of z and its central 90%
    range over 3.29. The marker's bandwidths are no guide, as they follow a different curve.
    """
    smaller = min(is_case.sum(), len(z) - is_case.sum())
    low, high = np.quantile(z, [0.05, 0.95])
    spread = min(z.std(), (high - low) / 3.29) or z.std()  # an outlier inflates only the first
    rank, chances = min(_NEIGHBOURS, len(z)) - 1, np.empty(len(points))
    for k, point in enumerate(points):
        nearest = np.partition(np.abs(z - point), rank)[rank]
        distance = (z - point) / max(1.06 * spread * smaller**-0.2, nearest)
        near = np.abs(distance) < 6
        design = np.column_stack([np.ones(near.sum()), distance[near]])
        weights = np.exp(-(distance[near] ** 2) / 2)
        chances[k] = logistic_fit(design, is_case[near], weights, np.array([[1.0, 0.0]]))[0]
    return chances
