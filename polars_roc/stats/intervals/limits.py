"""The result of any interval method, and the limits of a share that many of them build on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from polars_roc.stats.arrays import Array, critical_z
from polars_roc.stats.notes import repeated

ONE_UNIT = "an interval or a test needs two subjects or clusters in each class"
FEW_CLUSTERS = "this interval is too narrow with so few clusters: give cluster= and leave ci out"
NO_WIDTH = "the interval has no width, as these data show no variation here"


@dataclass(frozen=True)
class Limits:
    """One entry per number. `names` fills the `ci_method` column."""

    se: Array
    bias: Array
    lower: Array
    upper: Array
    names: Array
    notes: Array

    @classmethod
    def unknown(cls, width: int, name: str | None, note: str | None = None) -> "Limits":
        nothing = np.full(width, np.nan)
        return cls(nothing, nothing, nothing, nothing, repeated(name, width), repeated(note, width))

    def __getitem__(self, part: slice) -> "Limits":
        return Limits(*(column[part] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Limits"]) -> "Limits":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def noting_no_width(self, expected: Array | bool = False) -> "Limits":
        """With a note on each interval that has collapsed, unless that is `expected`."""
        flat = (
            (self.upper - self.lower < 1e-12) & ~self.notes.astype(bool) & np.logical_not(expected)
        )
        return replace(self, notes=np.where(flat, np.array(NO_WIDTH, object), self.notes))

    def replaced(self, rows: Array, other: "Limits") -> "Limits":
        """With the entries of `other` in these rows."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return Limits(*(np.where(rows, new, old) for new, old in pairs))


class EffectiveSizes(NamedTuple):
    """What each number rests on, and the least and the greatest that it can be."""

    bounds: Array
    m: Array  # the effective numbers of controls and of cases
    n: Array
    clusters: Array  # the effective number in the class that has fewer, or infinity
    df: Array  # of a variance between those clusters

    def take(self, part: slice) -> "EffectiveSizes":
        return EffectiveSizes(*(column[..., part] for column in self))


# DeLong's interval needs this many subjects of the smaller class on the wrong side of the other.
LEAST_OVERLAP = 7.0


def wilson(share: Any, factor: Any, z: Any) -> tuple[Any, Any]:
    """The two roots of (share - p)**2 = z**2 factor p (1 - p). For a count, factor is 1 / size."""
    k = factor * z * z
    reach = abs(k * share * (1 - share) + k * k / 4) ** 0.5
    return (share + k / 2 - reach) / (1 + k), (share + k / 2 + reach) / (1 + k)


def factor_from_error(share: Any, se: Any, m: Any, n: Any) -> Any:
    """The q of any rate or area of m controls and n cases, from its standard error.

    As in `AucMoments`, the ratio of the variance to A (1 - A) is known from only the subjects on
    the wrong side. One more is added, with a ratio of one half in each class.
    """
    smaller, high = -larger(-m, -n), 0.5 + abs(share - 0.5)
    return (smaller * se**2 / high + (0.5 + 1 / m) / m + 0.5 / n) / (smaller * (1 - high) + 1)


def larger(a: Any, b: Any) -> Any:
    return (a + b + abs(a - b)) / 2


# Limits that come from the binomial distribution.

Bounds = tuple[Array, Array]


def exact_limits(share: Array, size: float | Array, level: float) -> Bounds:
    """Clopper and Pearson's (1934) interval."""
    hits, misses, tail = share * size, (1 - share) * size, (1 - level) / 2
    lower = scipy.special.betaincinv(hits, misses + 1, tail)
    upper = 1 - scipy.special.betaincinv(misses, hits + 1, tail)
    return np.where(hits < 1e-9, 0.0, lower), np.where(misses < 1e-9, 1.0, upper)


def observed_range(rate: Array, size: float, level: float) -> Bounds:
    """Between which observed rates the threshold lies whose true rate is `rate`.

    The count beyond that threshold is binomial, with quantiles from Cornish and Fisher's
    expansion. An end below 0, or at 1 or more, says that the threshold may lie beyond the class.
    """
    z = critical_z(level)
    centre = size * rate + (z * z - 1) * (1 - 2 * rate) / 6 - 0.5
    reach = z * np.sqrt(size * rate * (1 - rate))
    return np.floor(centre - reach) / size, np.ceil(centre + reach) / size
