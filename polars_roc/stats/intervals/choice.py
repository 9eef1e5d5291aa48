"""From the `ci` argument to the intervals that a method and a verb can give."""

from collections.abc import Collection
from dataclasses import dataclass

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.options.bootstrap import KINDS, Bootstrap
from polars_roc.options.methods import Method
from polars_roc.stats.estimators.base import Estimator

Asked = str | Bootstrap | None  # one item of the `ci` argument

AUC_ONLY = ("delong", "score", "logit", "hanley_mcneil", "newcombe", "empirical_likelihood")
BY_LIKELIHOOD = ("mle", "partial_likelihood")
CREDIBLE = ("posterior", "hpd")
CLOSED_FORMS = AUC_ONLY + BY_LIKELIHOOD

# The names that the R package ROCModels uses.
_ALIASES = {
    "hm": "hanley_mcneil",
    "ple": "partial_likelihood",
    "mcmc": "hpd",
    "bb": "posterior",
    "dpm": "posterior",
}
_NAMES = ("auto", "all", "bootstrap", *CLOSED_FORMS, *CREDIBLE)


@dataclass(frozen=True)
class Interval:
    """One way to measure uncertainty. Its `name` is None for no interval at all.

    The `default` is what "auto" gave. It may depart from the textbook where that does not cover.
    """

    name: str | None = None
    bootstrap: Bootstrap | None = None
    default: bool = False

    @classmethod
    def of(cls, asked: Asked, *, default: bool = False) -> "Interval":
        options = Bootstrap() if asked == "bootstrap" else asked
        if isinstance(options, Bootstrap):
            return cls("bootstrap", options, default)
        return cls(options, None, default)

    @property
    def kinds(self) -> tuple[str | None, ...]:
        """A result has a row for each."""
        return tuple(check.as_list(self.bootstrap.kind)) if self.bootstrap else (self.name,)

    @property
    def labels(self) -> list[str | None]:
        """The `ci_method` of each of those rows."""
        if (options := self.bootstrap) is None:
            return [self.name]
        scheme = "parametric_" * options.parametric + "pooled_" * (not options.stratified)
        return [f"{scheme}{'cluster_' * self.clustered}bootstrap_{kind}" for kind in self.kinds]

    @property
    def clustered(self) -> bool:
        return self.bootstrap is not None and self.bootstrap.cluster is not None


# Enough replicates for a standard error, at a tenth of the cost.
BRIEF = Interval.of(Bootstrap(200, kind="normal"))


def needs_rows(item: Asked) -> bool:
    """Whether an interval works on each subject, so that a count must be spelled out as rows."""
    return (
        item.parametric if isinstance(item, Bootstrap) else item in ("empirical_likelihood", "all")
    )


def is_interval(item: object) -> bool:
    names = {*_NAMES, *KINDS, *_ALIASES} - {"all", "dpm"}  # these two name methods as well
    return isinstance(item, Bootstrap) or (isinstance(item, str) and item in names)


def parse(ci: object) -> list[Asked]:
    """Check the names, and turn those that mean a bootstrap into one."""
    parsed: list[Asked] = []
    for item in check.as_list(ci) or [None]:
        if item is None or isinstance(item, Bootstrap):
            parsed.append(item)
        elif isinstance(item, str) and item in ("bootstrap", *KINDS):
            parsed.append(Bootstrap(kind=next((k for k in KINDS if k == item), "percentile")))
        elif isinstance(item, str) and _ALIASES.get(item, item) in _NAMES:
            parsed.append(_ALIASES.get(item, item))
        else:
            from polars_roc.stats.estimators.table import METHODS  # slow, so only for the message

            if isinstance(item, (Method, Estimator)) or (isinstance(item, str) and item in METHODS):
                raise RocError(f"ci={item!r} is a method, not an interval. Write method={item!r}.")
            raise RocError(
                f"ci={item!r} is not known.{check.suggestion(item, _NAMES)} Use one of "
                f"{check.listing(_NAMES, 30)}, a roc.Bootstrap(...), or None."
            )
    return parsed


@dataclass(frozen=True)
class Offer:
    """What a verb can do in the way of intervals, whatever the method."""

    purpose: str = ""  # completes "... has no such interval"
    closed_forms: Collection[str] = CLOSED_FORMS
    parametric: bool = True
    weighted: bool = False  # whether only the plain AUC has a closed form

    def resolve(self, asked: list[Asked], estimator: Estimator, *, is_auc: bool) -> list[Interval]:
        closed_forms = self.closed_forms if estimator.is_mann_whitney or not self.weighted else ()
        names = [
            name
            for name in estimator.intervals
            if name not in CLOSED_FORMS
            or (name in closed_forms and (is_auc or name not in AUC_ONLY))
        ]
        resolved: list[Interval] = []
        for item in asked:
            if item == "all":
                resolved += map(Interval.of, names)
            elif item == "auto":
                resolved.append(Interval.of(names[0], default=True))
            else:
                resolved.append(Interval.of(item))
                self._check(resolved[-1], estimator, names, is_auc)
        return list(dict.fromkeys(resolved))

    def _check(
        self, interval: Interval, estimator: Estimator, names: list[str], is_auc: bool
    ) -> None:
        name, where = interval.name, f"method {estimator.label!r}{self.purpose}"
        if name is not None and name not in names:
            only = " It is for the whole AUC only." if name in AUC_ONLY and not is_auc else ""
            raise RocError(
                f"ci={name!r} is not available for {where}.{only} Use {check.listing(names)}."
            )
        simulated = interval.bootstrap is not None and interval.bootstrap.parametric
        if simulated and not (self.parametric and estimator.simulates):
            raise RocError(
                f"parametric=True has no model to draw from for {where}. Use the ordinary "
                "bootstrap. The parametric one serves 'binormal', 'biweibull', 'bigamma', "
                "'lehmann', 'roc_glm', 'pepe_cai' and the rank likelihoods, without pairing, "
                "covariates or weights."
            )
