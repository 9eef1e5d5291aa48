"""The options of the covariate models, for `given` and `adjust=`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from polars_roc import _checks as check
from polars_roc._errors import RocError

Bandwidth = Literal["cv"] | float | Sequence[float]
Transform = Literal["log", "box_cox"] | None
_TRANSFORMS = (None, "log", "box_cox")


def _check_names(model: str, names: tuple[object, ...]) -> None:
    if (
        not names
        or not all(isinstance(name, str) for name in names)
        or len(set(names)) < len(names)
    ):
        raise RocError(
            f"{model} takes the names of different columns, but got {names!r}. "
            "To use an expression, add it with with_columns first."
        )


@dataclass(frozen=True)
class CovariateOptions:
    """What `given` and `adjust=` take beside names."""


@dataclass(frozen=True)
class Smooth(CovariateOptions):
    """Epanechnikov local polynomials in one covariate, for each class's mean and variance.

    A bandwidth is the window's half-width: `"cv"` (leave-one-out cross-validation), a number,
    or a (controls, cases) pair. Bootstrap replicates keep the bandwidths of the original data.

    `transform="log"` or `"box_cox"` models the transformed marker, which must be above zero.
    Results stay on the marker's own scale.

    >>> model = roc.Smooth("density", bandwidth=40, variance_bandwidth=80)
    >>> given = roc.datasets.onions().roc.given(model, at=80)
    >>> round(given.auc("locality", "yield", case="Purnong Landing", ci=None)["auc"][0], 3)
    0.972
    """

    covariate: str
    degree: int = 1
    bandwidth: Bandwidth = "cv"
    variance_degree: int = 0
    variance_bandwidth: Bandwidth = "cv"
    transform: Transform = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _check_names("Smooth", (self.covariate,))
        check.whole("degree", self.degree, 0, 3)
        check.whole("variance_degree", self.variance_degree, 0, 1)
        check.one_of("transform", self.transform, _TRANSFORMS)
        for name in "bandwidth", "variance_bandwidth":
            object.__setattr__(self, name, check.bandwidths(name, getattr(self, name), ["cv"]))


@dataclass(frozen=True, init=False)
class Linear(CovariateOptions):
    """A mean that is linear in the covariates, and a constant variance. Text columns are factors.

    `transform="log"` or `"box_cox"` models the transformed marker, which must be above zero.
    Results stay on the marker's own scale.

    >>> given = roc.datasets.onions().roc.given(roc.Linear("density"), at=80)
    >>> auc = given.auc("locality", "yield", case="Purnong Landing", method="binormal", ci=None)
    >>> round(auc["auc"][0], 3)
    0.81
    """

    covariates: tuple[str, ...]
    transform: Transform = None

    def __init__(self, *covariates: str, transform: Transform = None) -> None:
        _check_names("Linear", covariates)
        check.one_of("transform", transform, _TRANSFORMS)
        object.__setattr__(self, "covariates", covariates)
        object.__setattr__(self, "transform", transform)


@dataclass(frozen=True, init=False)
class Strata(CovariateOptions):
    """One stratum for each combination of the columns' values, numbers included.

    >>> df = roc.datasets.onions().with_columns(dense=pl.col("density") > 70)
    >>> given = df.roc.given(roc.Strata("dense"))
    >>> given.auc("locality", "yield", case="Purnong Landing")["dense"].to_list()
    [False, True]
    """

    covariates: tuple[str, ...]

    def __init__(self, *covariates: str) -> None:
        _check_names("Strata", covariates)
        object.__setattr__(self, "covariates", covariates)


@dataclass(frozen=True)
class Window(CovariateOptions):
    """Compares only subjects near the covariate value, with Epanechnikov weights.

    `bandwidth` is the window's half-width, or a (controls, cases) pair. No cross-validation
    exists for it. This model serves `given(...).auc` only.

    >>> given = roc.datasets.onions().roc.given(roc.Window("density", bandwidth=15), at=60)
    >>> given.auc("locality", "yield", case="Purnong Landing")["auc"][0] > 0.8
    True
    """

    covariate: str
    bandwidth: float | Sequence[float]

    def __post_init__(self) -> None:
        _check_names("Window", (self.covariate,))
        object.__setattr__(self, "bandwidth", check.bandwidths("bandwidth", self.bandwidth, []))
