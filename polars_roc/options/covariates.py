"""The options of the covariate models, for `given` and `adjust=`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.options.methods import RocGlm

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

    Parameters
    ----------
    covariate
        The name of a numeric column.
    degree
        The degree of the mean's polynomial, from 0 to 3.
    bandwidth
        The half-width of the mean's window: `"cv"` (leave-one-out cross-validation), a number,
        or a (controls, cases) pair. Bootstrap replicates keep the original bandwidths.
    variance_degree
        The degree of the variance's polynomial, 0 or 1.
    variance_bandwidth
        As `bandwidth`, for the variance. None gives each class a constant variance.
    transform
        `"log"` or `"box_cox"` models the transformed marker, which must be above zero. Results
        stay on the marker's own scale.

    Examples
    --------
    >>> model = roc.Smooth("density", bandwidth=40, variance_bandwidth=80)
    >>> given = roc.datasets.onions().roc.given(model, at=80)
    >>> round(given.auc("locality", "yield", case="Purnong Landing", ci=None)["auc"][0], 3)
    0.972
    """

    covariate: str
    degree: int = 1
    bandwidth: Bandwidth = "cv"
    variance_degree: int = 0
    variance_bandwidth: Bandwidth | None = "cv"
    transform: Transform = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        _check_names("Smooth", (self.covariate,))
        check.whole("degree", self.degree, 0, 3)
        check.whole("variance_degree", self.variance_degree, 0, 1)
        check.one_of("transform", self.transform, _TRANSFORMS)
        constant = self.variance_bandwidth is None
        if constant and self.variance_degree:
            raise RocError(
                "variance_bandwidth=None is a constant variance, which has no degree. "
                "Leave variance_degree out."
            )
        for name in ("bandwidth",) if constant else ("bandwidth", "variance_bandwidth"):
            object.__setattr__(self, name, check.bandwidths(name, getattr(self, name), ["cv"]))


@dataclass(frozen=True, init=False)
class Linear(CovariateOptions):
    """A mean that is linear in the covariates, and a constant variance.

    Parameters
    ----------
    *covariates
        The names of columns. Those that are not numbers are factors.
    transform
        `"log"` or `"box_cox"` models the transformed marker, which must be above zero. Results
        stay on the marker's own scale.

    Examples
    --------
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

    Parameters
    ----------
    *covariates
        The names of columns.

    Examples
    --------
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

    This model serves `given(...).auc` only.

    Parameters
    ----------
    covariate
        The name of a numeric column.
    bandwidth
        The window's half-width, or a (controls, cases) pair.

    Examples
    --------
    >>> given = roc.datasets.onions().roc.given(roc.Window("density", bandwidth=15), at=60)
    >>> given.auc("locality", "yield", case="Purnong Landing")["auc"][0] > 0.8
    True
    """

    covariate: str
    bandwidth: float | Sequence[float]

    def __post_init__(self) -> None:
        _check_names("Window", (self.covariate,))
        object.__setattr__(self, "bandwidth", check.bandwidths("bandwidth", self.bandwidth, []))


@dataclass(frozen=True, init=False)
class Regression(CovariateOptions):
    """A model of the curve itself, for `given`: g(ROC(f | z)) = a + b g^-1(f) + z'beta.

    It asks whether covariates change how well the marker works. One that only shifts the marker,
    in cases and controls alike, has a coefficient of zero. `given(...).fit` gives the
    coefficients, and `auc`, `curve` and `summary` the model's results at covariate values.

    Parameters
    ----------
    *covariates
        The columns that may change the curve. Those that are not numbers are factors. One that
        no control has, such as the time before diagnosis, stays out of the controls' model.
    model
        `"roc_glm"` or a `roc.RocGlm` is binary regression on the cases' placements (Alonzo and
        Pepe 2002). `"pepe_cai"` is their pseudo-likelihood, with a probit link (Pepe and Cai
        2004). `"lehmann"` is ROC(f | z) = f ** exp(-a - z'beta), fitted as a Cox regression with
        a status-by-covariate interaction (Gonen and Heller 2010).
    slope
        Those of the covariates that change b too. The Lehmann model has none.
    adjust
        How the controls' marker depends on covariates: names or a model, as in `adjust=`
        elsewhere. It may use other columns. The default is the usual model on the same
        covariates. `()` leaves the marker as it is, which with `"lehmann"` is Gonen and Heller's
        own model.

    Examples
    --------
    >>> model = roc.Regression("density", adjust=roc.Linear("density", transform="log"))
    >>> given = roc.datasets.onions().roc.given(model, at=[40, 80])
    >>> given.auc("locality", "yield", case="Purnong Landing", ci=None)["auc"].round(2).to_list()
    [0.97, 0.97]
    """

    covariates: tuple[str, ...]
    model: RocGlm | Literal["pepe_cai", "lehmann"]
    slope: tuple[str, ...]
    adjust: tuple[str, ...] | CovariateOptions

    def __init__(
        self,
        *covariates: str,
        model: RocGlm | Literal["roc_glm", "pepe_cai", "lehmann"] = "roc_glm",
        slope: str | Sequence[str] = (),
        adjust: str | Sequence[str] | CovariateOptions | None = None,
    ) -> None:
        _check_names("Regression", covariates)
        if not isinstance(model, RocGlm):
            check.one_of("model", model, ("roc_glm", "pepe_cai", "lehmann"))
        sloped = tuple(check.as_list(slope))
        if not all(isinstance(name, str) and name in covariates for name in sloped):
            raise RocError(
                f"slope={slope!r} must name some of the covariates, {check.listing(covariates)}. "
                f"Write, for example, slope={covariates[0]!r}."
            )
        if sloped and model == "lehmann":
            raise RocError(
                "The Lehmann model has no slope. Leave slope out, or use model='roc_glm'."
            )
        if not isinstance(adjust, CovariateOptions):
            adjust = covariates if adjust is None else tuple(check.as_list(adjust))
        object.__setattr__(self, "covariates", covariates)
        object.__setattr__(self, "model", RocGlm() if model == "roc_glm" else model)
        object.__setattr__(self, "slope", sloped)
        object.__setattr__(self, "adjust", adjust)
