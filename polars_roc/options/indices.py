"""The options of what is read off a curve."""

from dataclasses import dataclass

from polars_roc import _checks as check
from polars_roc._errors import RocError


@dataclass(frozen=True, kw_only=True)
class Range:
    """For `pauc=`: the area over a range of one of the two rates.

    Parameters
    ----------
    fpr
        The lowest and highest false positive rate. The area lies under the curve.
    tpr
        The lowest and highest sensitivity. The area lies to the right of the curve.

    Examples
    --------
    >>> df, sensitive = roc.datasets.pancreas(), roc.Range(tpr=(0.8, 1))
    >>> found = df.roc.summary("status", "ca125", auc=False, pauc=sensitive)
    >>> found.select("index", pl.col("estimate").round(4)).row(0)
    ('pauc_tpr_0.8_to_1', 0.0553)
    """

    fpr: tuple[float, float] | None = None
    tpr: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if (self.fpr is None) == (self.tpr is None):
            raise RocError("Range takes one of fpr= and tpr=, such as roc.Range(fpr=(0.05, 0.3)).")
        name = "fpr" if self.tpr is None else "tpr"
        object.__setattr__(self, name, check.rising_pair(name, getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class Cost:
    """For `criterion=`: the threshold with the least expected cost.

    Only the ratio of the two costs matters. Cases are as common as the verb's `prevalence`
    says, by default as in the sample.

    Parameters
    ----------
    false_negative
        The cost of missing a case.
    false_positive
        The cost of calling a control positive.

    Examples
    --------
    >>> cost = roc.Cost(false_negative=5, false_positive=1)
    >>> df = roc.datasets.pancreas()
    >>> found = df.roc.cutpoints("status", "ca199", criterion=cost, prevalence=0.1)
    >>> found["threshold"][0] > 39.3
    True
    """

    false_negative: float = 1
    false_positive: float = 1

    def __post_init__(self) -> None:
        check.positive("false_negative", self.false_negative)
        check.positive("false_positive", self.false_positive)
