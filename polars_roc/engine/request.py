"""The arguments that every verb shares, checked and resolved against the schema."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import polars.selectors as cs

from polars_roc import _checks as check
from polars_roc._errors import RocError
from polars_roc.engine import covariates as covariate_arguments
from polars_roc.engine.columns import Columns, Frame, Resolver
from polars_roc.engine.covariates import Covariates
from polars_roc.engine.numbers import is_ordered, marker_error
from polars_roc.engine.status import Coding
from polars_roc.options.bootstrap import Bootstrap
from polars_roc.stats.intervals import choice
from polars_roc.stats.samples.plan import Plan

ALL_NUMERIC = cs.numeric()


@dataclass(frozen=True, eq=False)
class Request:
    """Column fields hold names in `frame` once `computed` has been added to it."""

    frame: Frame
    computed: list[pl.Expr]
    dtypes: dict[str, pl.DataType]
    status: str
    coding: Coding
    markers: Columns
    by: Columns
    covariates: Covariates | None
    cluster: str | None
    between: str | None
    plan: Plan
    intervals: list[choice.Asked]
    screening: bool = False  # whether a marker that cannot be read gets a note, and is no error
    all_numeric: bool = False  # whether the markers were left to us to find
    baseline: int | None = None  # the position of a marker that every other is paired with

    @property
    def shared(self) -> list[str]:
        """The columns that every marker needs."""
        covariates = self.covariates.dtypes if self.covariates else ()
        baseline = None if self.baseline is None else self.markers.names[self.baseline]
        names = self.status, *self.by.names, *covariates, self.cluster, self.between, baseline
        return list(dict.fromkeys(name for name in names if name is not None))

    @property
    def needed(self) -> list[str]:
        return list(dict.fromkeys(self.shared + self.markers.names))

    @property
    def markers_are_groups(self) -> bool:
        """Long data whose `by` column called "marker" names the markers."""
        return len(self.markers.names) == 1 and "marker" in self.by.labels


def make_request(
    frame: Frame,
    *,
    status: object,
    markers: object,
    by: object,
    case: object,
    control: object,
    direction: str,
    ci: object = None,
    level: float = 0.95,
    seed: int | None = 0,
    adjust: object = None,
    given: Covariates | None = None,
    between: object = None,
    screening: bool = False,
) -> Request:
    check.one_of("direction", direction, ("higher", "lower", "auto"))
    level = check.proportion("level", level, zero=False, one=False)
    if seed is None:
        seed = int(np.random.default_rng().integers(2**63))
    check.whole("seed", seed, 0)
    intervals = choice.parse(ci)

    resolver = Resolver(frame)
    status_label, status_name = resolver.one("status", status)
    coding = Coding(status_label, case, control)
    coding.check(resolver.dtypes[status_name], lambda: resolver.known(status_name))
    keys = resolver.several("by", by)
    cluster = _cluster(resolver, intervals)
    split = None if between is None else resolver.one("between", between)
    covariates = given
    if adjust is not None:
        covariates = covariate_arguments.resolve(resolver, adjust, given=False)

    reserved = {status_label, *keys.labels, *(covariates.dtypes if covariates else ())}
    reserved |= {name for name in (cluster, split and split[0]) if name}
    if isinstance(status, pl.Expr):  # pl.col("stage") > 2 makes "stage" a status column too
        reserved.update(status.meta.root_names())
    chosen = _markers(resolver, markers, reserved, text="marker" not in keys.labels)
    plan = Plan(direction, level, int(seed))
    if covariates is not None:
        plan = Plan(
            direction, level, int(seed), covariates.model, covariates.factors, covariates.given
        )
    return Request(
        frame, resolver.computed, resolver.dtypes, status_name, coding, chosen, keys, covariates,
        cluster, split[1] if split else None, plan, intervals, screening, markers is ALL_NUMERIC,
    )  # fmt: skip


def _cluster(resolver: Resolver, intervals: list[choice.Asked]) -> str | None:
    names = {each.cluster for each in intervals if isinstance(each, Bootstrap)} - {None}
    if len(names) > 1:
        raise RocError(f"ci names the cluster columns {check.listing(names)}. Use one in a call.")
    return resolver.one("cluster", names.pop())[1] if names else None


def _markers(resolver: Resolver, markers: object, reserved: set[str], *, text: bool) -> Columns:
    if markers is ALL_NUMERIC:
        chosen = resolver.numeric(reserved, text=text)
    else:
        chosen = resolver.several("markers", markers, reserved)
    if not chosen.names:
        raise RocError(
            f"markers={markers!r} picks no column. Selectors skip the status, by, covariate and "
            "cluster columns. Name at least one marker."
        )
    # Thousands of markers share a few types, so each type is looked at once.
    dtypes = [resolver.dtypes[name] for name in chosen.names]
    if not all(map(is_ordered, {type(dtype): dtype for dtype in dtypes}.values())):
        bad = next(k for k, dtype in enumerate(dtypes) if not is_ordered(dtype))
        raise marker_error(chosen.labels[bad], dtypes[bad])
    if resolver.computed:
        owner: dict[str, str] = {}
        for label, name in zip(*chosen, strict=True):
            if owner.setdefault(label, name) != name:
                raise RocError(
                    f"Two different markers are called {label!r}. Rename one with .alias()."
                )
    return chosen
