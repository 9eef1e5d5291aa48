"""What an estimator must provide, and what it may say about itself."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from polars_roc.options.methods import Reference, Ties
from polars_roc.stats.arrays import Array
from polars_roc.stats.curves.base import Curves
from polars_roc.stats.curves.models import Link
from polars_roc.stats.samples.weighted import TwoSamples

Support = Literal["placements", "values"] | None


@dataclass(frozen=True)
class Likelihood:
    """A fit's parameters and their covariance, from which the delta method gives any interval."""

    theta: Array
    root: Array  # the covariance is root @ root.T
    curves: Callable[[Array], Curves]  # builds a curve from each row of parameters
    link: Link  # the scale on which intervals for rates and areas are symmetric
    curve_parameters: int  # how many parameters the curve itself depends on


@dataclass(frozen=True)
class Estimator(ABC):
    """Fits a batch of curves to weighted data. One with options inherits their class."""

    name: ClassVar[str]
    # The intervals on offer. ci="auto" starts from the first that suits the call.
    intervals: ClassVar[tuple[str, ...]] = ("bootstrap",)
    # The note for a fit that answers NaN.
    failure: ClassVar[str] = "the model could not be fitted to these data"
    # Whether the curve follows the data's own steps, and is not steadied by a model.
    nonparametric: ClassVar[bool] = False
    # Whether DeLong's interval is symmetric in -log(1 - AUC) rather than in the AUC.
    log_interval: ClassVar[bool] = False
    # Whether the terms are settled by `tuned`, and so have no interval.
    fixed_terms: ClassVar[bool] = False
    # The terms that cannot be below zero.
    positive_terms: ClassVar[tuple[str, ...]] = ()
    # Whether it can be fitted under any weights, and not just under a resample's counts.
    takes_weights: ClassVar[bool] = True
    # How many replicates may be fitted at once, if each needs a large table.
    batch: ClassVar[int | None] = None

    @abstractmethod
    def fit(self, data: TwoSamples) -> Curves:
        """Fit one curve per row of weights. Raise `UnestimableError` if no row can have one."""

    def tuned(self, data: TwoSamples) -> tuple["Estimator", str | None]:
        """Fix any tuning parameters on the original data, for all replicates, and give any note."""
        return self, None

    def likelihood(self, data: TwoSamples) -> Likelihood:
        raise NotImplementedError

    def transformation(self, data: TwoSamples) -> Array:
        """Map each of the pooled values to the scale where the controls are standard normal."""
        raise NotImplementedError

    @property
    def transforms(self) -> bool:
        """Whether it estimates a `transformation` of the marker."""
        return False

    @property
    def terms(self) -> tuple[str, ...]:
        """The parameters that `fit` reports."""
        return ()

    @property
    def takes_counts(self) -> bool:
        """Whether a row's count can stand in for that many rows, which tuning does not allow."""
        return self.takes_weights and not self.fixed_terms

    @property
    def simulates(self) -> bool:
        """Whether `Curves.draw` works, for the parametric bootstrap."""
        return False

    @property
    def support(self) -> Support:
        """What a covariate model must supply to this estimator, or None if it takes none."""
        return None

    @property
    def misfit_allowed(self) -> float | None:
        """By how many standard errors the AUC may differ from the empirical one without a note.

        None is for an estimator that makes no assumption which could be wrong.
        """
        return 1.0

    @property
    def placing(self) -> tuple[Reference, Ties]:
        """How cases are placed among controls for DeLong's variance."""
        return "empirical", "half"

    @property
    def counts_subjects(self) -> bool:
        """Whether the rates at a threshold are the shares of the subjects beyond it."""
        return False

    @property
    def is_mann_whitney(self) -> bool:
        """Whether the AUC is the plain pair count, which whole blocks can get from one sort."""
        return False

    @property
    def label(self) -> str:
        """The text of the `method` column: the name, and the options that are not defaults."""
        changed = [
            f"{option.name}={getattr(self, option.name)}"
            for option in fields(self)
            if getattr(self, option.name) != option.default
        ]
        return f"{self.name}({', '.join(changed)})" if changed else self.name


@dataclass(frozen=True)
class Bayesian(Estimator):
    """An estimator whose curves are posterior draws. An estimate is a mean over them."""

    if TYPE_CHECKING:  # a field of the options

        @property
        def draws(self) -> int: ...


@dataclass(frozen=True)
class Sampler(Bayesian):
    """A Bayesian estimator that makes its own draws instead of reweighting the data."""

    takes_weights = False

    @abstractmethod
    def sample(self, data: TwoSamples, rng: np.random.Generator) -> "Posterior": ...

    def fit(self, data: TwoSamples) -> Curves:
        raise NotImplementedError


@dataclass(frozen=True)
class Posterior:
    """Draws kept as parameters, and made into curves a slice at a time."""

    curves: Callable[[slice], Curves]
    note: str | None = None


def inverse_root(information: Array) -> Array:
    """Factor the inverse of a square information matrix as root @ root.T.

    With information = V L V', the root is V L**(-1/2). It holds NaN unless all of L is positive.
    """
    if not np.isfinite(information).all():
        return np.full(information.shape, np.nan)
    values, vectors = np.linalg.eigh(information)
    root: Array = vectors / np.sqrt(np.where(values > 0, values, np.nan))
    return root
