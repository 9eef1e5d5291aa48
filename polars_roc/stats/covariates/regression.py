"""ROC regression: models of how covariates change the curve itself."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from polars_roc._errors import UnestimableError
from polars_roc.options.covariates import Regression
from polars_roc.options.methods import Reference, RocGlm
from polars_roc.stats.arrays import Array
from polars_roc.stats.covariates.base import (
    AdjustedFit,
    CovariateFit,
    CovariateModel,
    Factors,
    Modelled,
    covariates_of,
)
from polars_roc.stats.covariates.regression_likelihoods import (
    BinaryRegression,
    CurveLikelihood,
    DesignMatrix,
    PartialLikelihood,
    PseudoLikelihood,
    Term,
    in_sample_order,
)
from polars_roc.stats.curves.base import Curves, Statistic, spanning
from polars_roc.stats.curves.models import LOGIT, LOGLOG, PROBIT, LinkedCurves, binormal_area
from polars_roc.stats.estimators.base import Estimator
from polars_roc.stats.estimators.roc_glm import RocGlmEstimator
from polars_roc.stats.notes import join_notes
from polars_roc.stats.samples.classes import CasesAndControls
from polars_roc.stats.samples.weighted import ReplicateWeights, TwoSamples, class_weights

# What a fitted regression hands to the verbs: its curves, and its coefficients.


@dataclass(frozen=True)
class RegressionCurves(LinkedCurves):
    """The curves at one covariate value. The model says nothing of thresholds."""

    coefficient: Callable[[Term], Array] = field(kw_only=True)

    def threshold_at(self, fpr: Array) -> Array:
        return np.full((len(self.a), fpr.shape[1]), np.nan)


@dataclass(frozen=True)
class Coefficients(Statistic):
    """The regression coefficients named by `terms`, with shape (replicates, terms)."""

    terms: tuple[Term, ...]

    def __call__(self, curves: Curves) -> Array:
        assert isinstance(curves, RegressionCurves)
        return np.column_stack([curves.coefficient(term) for term in self.terms])

    @property
    def bounds(self) -> Array:
        return spanning(-np.inf, np.inf, len(self.terms))


@dataclass(frozen=True)
class RegressionEstimator(Estimator):
    """Passes on the curves that the regression has fitted for all covariate values at once."""

    model: str

    name = "regression"
    failure = "the cases do not determine the curve at this covariate value"

    def fit(self, data: TwoSamples) -> Curves:
        assert isinstance(data, Modelled)
        return data.curves

    @property
    def misfit_allowed(self) -> None:
        """One covariate value has no empirical AUC to compare with."""
        return None

    @property
    def label(self) -> str:
        return self.model


# ROC regression: g(ROC(f | z)) = a(z) + b(z) g^-1(f), with a and b linear in the covariates.
#
# The first stage places each case among the controls that are like it. The second fits the curve to
# those placements (Pepe 2003, chapter 6). Every replicate repeats both.

# Replicates are fitted in blocks of about this many numbers, which stay in the cache.
_BLOCK_CELLS = 1 << 17
_CASES_PER_TERM = 5


class _AllControls(AdjustedFit):
    """A first stage without adjustment, which places each case among all the controls."""

    def __init__(self, sample: CasesAndControls) -> None:
        self._data = TwoSamples.of(sample)

    def view(self, controls: ReplicateWeights, cases: ReplicateWeights) -> tuple[TwoSamples, Array]:
        return self._data.reweighted(controls, cases), np.arange(self._data.y.size)[None]

    def standardised(self, controls: ReplicateWeights) -> Array:
        return np.hstack([self._data.x, self._data.y])


class _RegressionFit(CovariateFit):
    """The two-stage fit of ROC(f | z) = g(a(z) + b(z) g^-1(f)) (Pepe 2003, chapter 6).

    The first stage gives the cases' placement values, and a `CurveLikelihood` then estimates the
    linear functions a and b. The AUC at z is Phi(a / sqrt(1 + b**2)) under the probit link,
    1 / (1 + exp(-a)) under the Lehmann model, where b = 1, and a numerical integral under the logit
    link. A negative b(z) is taken as zero, which is this package's rule.
    """

    def __init__(
        self, model: "RegressionModel", sample: CasesAndControls, factors: Factors, points: Array
    ) -> None:
        self._data, original = TwoSamples.of(sample), class_weights(sample)
        if len(self._data.pooled()[0][0]) == 1:
            raise UnestimableError("the marker is constant")
        among_controls = model.adjusted(sample, factors, model.reference)
        self.unplaced = among_controls.unplaced
        view, order = among_controls.view(*original)
        placed = in_sample_order(view.cases.each, order)[0] > 0
        if not placed.any():
            raise UnestimableError("no case has controls like it")
        cases, columns = covariates_of(sample.cases), range(len(model.covariates))
        self._intercept = DesignMatrix(cases[placed], factors, columns)
        intercept = self._intercept.of_subjects(cases)
        self._slope: DesignMatrix | None = None
        self._likelihood: CurveLikelihood
        if model.model == "lehmann":
            everyone = np.vstack([covariates_of(sample.controls), cases])
            used = np.concatenate([np.ones(sample.sizes[0], bool), placed])
            of_both = [k for k in columns if not np.isnan(everyone[:, k]).any()]
            main = DesignMatrix(everyone[used], factors, of_both).of_subjects(everyone)
            self._likelihood = PartialLikelihood(among_controls, intercept, main, used)
        else:
            self._slope = DesignMatrix(cases[placed], factors, model.slope_columns)
            slope = self._slope.of_subjects(cases)
            self._likelihood = (
                BinaryRegression(among_controls, intercept, slope, model.model)
                if isinstance(model.model, RocGlm)
                else PseudoLikelihood(among_controls, intercept, slope, placed)
            )
        self._theta = self._likelihood.fit(*original, None)
        if np.isnan(self._theta).any():
            raise UnestimableError(
                "the regression has no finite fit: the classes are separated, at least at some "
                "covariate values, or the cases are too few or too much alike"
            )
        self._points = points
        terms = self._intercept.width + (self._slope.width if self._slope else 0)
        notes = []
        if self._intercept.collinear:
            notes.append("the covariates are collinear or constant among the cases")
        if int(placed.sum()) < _CASES_PER_TERM * terms:
            notes.append(
                f"fewer than {_CASES_PER_TERM} cases for each of the regression's {terms} terms"
            )
        if (self._lines(self._theta)[1] < -1e-9).any():
            notes.append(
                "the fitted slope is negative at some covariate values, "
                "where the curve is drawn flat"
            )
        self._note = join_notes(*notes, among_controls.note, self._likelihood.note(view))

    def _parameters(self, controls: ReplicateWeights, cases: ReplicateWeights) -> Array:
        step, found = max(_BLOCK_CELLS // self._likelihood.cells, 1), []
        for start in range(0, len(controls.each), step):
            block = [
                ReplicateWeights(members.given[start : start + step])
                for members in (controls, cases)
            ]
            found.append(self._likelihood.fit(block[0], block[1], self._theta[0]))
        return np.vstack(found)

    def _split(self, theta: Array) -> tuple[Array, Array]:
        return theta[:, : self._intercept.width], theta[:, self._intercept.width :]

    def _lines(self, theta: Array) -> tuple[Array, Array]:
        """Evaluate the intercept a(z) and the slope b(z), each with shape (replicates, points)."""
        of_intercept, of_slope = self._split(theta)
        a = of_intercept @ self._intercept.at(self._points).T
        return a, of_slope @ self._slope.at(self._points).T if self._slope else np.ones(a.shape)

    def views(self, controls: ReplicateWeights, cases: ReplicateWeights) -> Iterator[TwoSamples]:
        return self._views(self._parameters(controls, cases), controls, cases)

    def original_views(
        self, controls: ReplicateWeights, cases: ReplicateWeights
    ) -> Iterator[TwoSamples]:
        return self._views(self._theta, controls, cases)

    def _views(
        self, theta: Array, controls: ReplicateWeights, cases: ReplicateWeights
    ) -> Iterator[TwoSamples]:
        link = self._likelihood.link
        data, (of_intercept, of_slope) = self._data, self._split(theta)

        def coefficient(term: Term) -> Array:
            if not term.of_slope:
                return np.dot(of_intercept, self._intercept.of_term(term))  # type: ignore[no-any-return]
            return of_slope @ self._slope.of_term(term) if self._slope else np.ones(len(theta))

        intercepts, slopes = self._lines(theta)
        for a, b in zip(intercepts.T, np.maximum(slopes.T, 0), strict=True):
            area = (
                binormal_area(a, b) if link is PROBIT else LOGIT.cdf(a) if link is LOGLOG else None
            )
            curves = RegressionCurves(a, b, link, data, area=area, coefficient=coefficient)
            yield Modelled(data.x, data.y, controls, cases, data.sign, curves=curves)

    def sizes(self, sample: CasesAndControls, view: int) -> tuple[int, int]:
        m, n = sample.sizes
        return m, n - self.unplaced

    @property
    def note(self) -> str | None:
        return self._note


class RegressionModel(Regression, CovariateModel):
    # The first stage's model, and which of its columns it takes as factors.
    _controls: tuple[CovariateModel, Factors] | None = None

    @property
    def first_stage(self) -> CovariateModel | None:
        """The model by which each case is placed among the controls."""
        return self._controls[0] if self._controls else None

    def placing_by(self, model: CovariateModel | None, factors: Factors) -> "RegressionModel":
        """This regression with its first stage, if any, which depends on the columns' types."""
        settled, model = copy(self), copy(model)
        if model is None:
            vars(settled)["_controls"] = None
            return settled
        written = [*map(repr, self.covariates)]
        if self.model != RocGlm():
            prefix = "roc." if isinstance(self.model, RocGlm) else ""
            written.append(f"model={prefix}{self.model!r}")
        if self.slope:
            written.append(f"slope={[*self.slope]}")
        vars(model)["within"] = f"roc.Regression({', '.join(written)}, adjust=", ")"
        vars(settled)["_controls"] = model, factors
        return settled

    @property
    def columns(self) -> tuple[str, ...]:
        further = self._controls[0].columns if self._controls else ()
        return tuple(dict.fromkeys(self.covariates + further))

    @property
    def curve_columns(self) -> tuple[str, ...]:
        return self.covariates

    @property
    def slope_columns(self) -> list[int]:
        return [k for k, name in enumerate(self.covariates) if name in self.slope]

    @property
    def reference(self) -> Reference:
        return self.model.reference if isinstance(self.model, RocGlm) else "empirical"

    @property
    def estimator(self) -> Estimator:
        if not isinstance(self.model, RocGlm):
            return RegressionEstimator(self.model)
        return RegressionEstimator(RocGlmEstimator(**vars(self.model)).label)

    def given(self, sample: CasesAndControls, factors: Factors, points: Array) -> CovariateFit:
        return _RegressionFit(self, sample, factors, points)

    def overall(
        self, sample: CasesAndControls, factors: Factors, reference: Reference
    ) -> CovariateFit:
        """Fit the regression for its coefficients alone, with a view at no covariate value."""
        return self.given(sample, factors, np.full((1, len(factors)), np.nan))

    def adjusted(
        self, sample: CasesAndControls, factors: Factors, reference: Reference
    ) -> AdjustedFit:
        """Fit the first stage alone, which places each case among the controls."""
        if self._controls is None:
            return _AllControls(sample)
        model, own_factors = self._controls
        everyone = np.vstack([covariates_of(sample.controls), covariates_of(sample.cases)])
        placing = everyone[:, [self.columns.index(name) for name in model.columns]]
        for k in np.flatnonzero(own_factors):  # a number in the curve may be a stratum here
            placing[:, k] = np.unique(placing[:, k], return_inverse=True)[1]
        controls = replace(sample.controls, covariates=placing[: sample.sizes[0]])
        cases = replace(sample.cases, covariates=placing[sample.sizes[0] :])
        return model.adjusted(
            replace(sample, controls=controls, cases=cases), own_factors, reference
        )
