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
    """Standard errors, biases, limits and notes, with an entry for each number.

    `names` fills the `ci_method` column.
    """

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
        """Add a note to each interval that has collapsed, unless that is `expected`."""
        flat = (
            (self.upper - self.lower < 1e-12) & ~self.notes.astype(bool) & np.logical_not(expected)
        )
        return replace(self, notes=np.where(flat, np.array(NO_WIDTH, object), self.notes))

    def replaced(self, rows: Array, other: "Limits") -> "Limits":
        """Take the entries of `other` where `rows` is true."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return Limits(*(np.where(rows, new, old) for new, old in pairs))


class EffectiveSizes(NamedTuple):
    """The effective sample sizes behind each number, and its `bounds` with shape (2, numbers)."""

    bounds: Array
    m: Array  # the effective numbers of controls and of cases
    n: Array
    clusters: Array  # the effective number in the class that has fewer, or infinity
    df: Array  # of a variance between those clusters

    def take(self, part: slice) -> "EffectiveSizes":
        return EffectiveSizes(*(column[..., part] for column in self))


# DeLong's interval needs about this many misranked subjects in the smaller class.
LEAST_OVERLAP = 7.0


def wilson(share: Any, factor: Any, z: Any) -> tuple[Any, Any]:
    """Wilson's (1927) limits: the two roots p of (share - p)**2 = z**2 factor p (1 - p).

    For a binomial proportion, `factor` is one over the sample size.
    """
    k = factor * z * z
    reach = abs(k * share * (1 - share) + k * k / 4) ** 0.5
    return (share + k / 2 - reach) / (1 + k), (share + k / 2 + reach) / (1 + k)


def factor_from_error(share: Any, se: Any, m: Any, n: Any) -> Any:
    """The q of the variance q p (1 - p) of a rate or an area, from its standard error.

    With s = min(m, n) and h = max(share, 1 - share), this package takes

        q = (s se**2 / h + (1/2 + 1 / m) / m + 1 / (2 n)) / (s (1 - h) + 1).

    In a large sample that is se**2 / (h (1 - h)). As in `AucMoments.factor`, the ratio rests on
    only about s (1 - h) subjects, so it is shrunk by adding one more.
    """
    smaller, high = -larger(-m, -n), 0.5 + abs(share - 0.5)
    return (smaller * se**2 / high + (0.5 + 1 / m) / m + 0.5 / n) / (smaller * (1 - high) + 1)


def larger(a: Any, b: Any) -> Any:
    """The maximum of a and b by arithmetic alone, which serves arrays and Polars expressions."""
    return (a + b + abs(a - b)) / 2


# Limits that come from the binomial distribution.

Bounds = tuple[Array, Array]


def exact_limits(share: Array, size: float | Array, level: float) -> Bounds:
    """Clopper and Pearson's (1934) interval for x = share * size successes, whole or not.

    The limits are the alpha / 2 quantile of Beta(x, size - x + 1) and the 1 - alpha / 2 quantile of
    Beta(x + 1, size - x).
    """
    hits, misses, tail = share * size, (1 - share) * size, (1 - level) / 2
    lower = scipy.special.betaincinv(hits, misses + 1, tail)
    upper = 1 - scipy.special.betaincinv(misses, hits + 1, tail)
    return np.where(hits < 1e-9, 0.0, lower), np.where(misses < 1e-9, 1.0, upper)


def observed_range(rate: Array, size: float, level: float) -> Bounds:
    """The observed rates that bound the threshold whose true rate is p = `rate`.

    The count beyond that threshold is binomial. By the Cornish-Fisher expansion with a continuity
    correction, its quantiles for N = `size` are

        N p + (z**2 - 1) (1 - 2 p) / 6 - 1/2 +/- z sqrt(N p (1 - p)).

    They are rounded outwards and divided by N. An end below 0, or at 1 or more, says that the
    threshold may lie beyond the class.
    """
    z = critical_z(level)
    centre = size * rate + (z * z - 1) * (1 - 2 * rate) / 6 - 0.5
    reach = z * np.sqrt(size * rate * (1 - rate))
    return np.floor(centre - reach) / size, np.ceil(centre + reach) / size
