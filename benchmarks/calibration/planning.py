"""Planned power and width, beside what the default tests and intervals achieve.

A plan has no level to hold, so `outcomes` checks only that of the tests at the planned sizes. Its
`ours` is the achieved power and its `usual` the planned one. Run this module to see each setting.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

import polars_roc as roc

from .outcomes import Outcome, generator, of_interval, of_test, power
from .populations import layout, population

TRIALS = 2000
# The AUC, what it is tested against, and the correlation if that is a second marker.
_POWERS = (
    *((auc, 0.5, None) for auc in (0.6, 0.7, 0.8, 0.9, 0.95)),
    (0.8, 0.7, None),
    (0.9, 0.8, None),
    (0.97, 0.9, None),
    *((0.8, 0.7, correlation) for correlation in (0.0, 0.5, 0.9)),
    (0.7, 0.8, 0.5),
    (0.9, 0.7, 0.5),
    (0.95, 0.9, 0.5),
    (0.9, 0.95, 0.5),
)
# The AUC, the second marker's if there is one, and the width.
_WIDTHS = (
    *((auc, None, wanted) for auc in (0.7, 0.85, 0.95) for wanted in (0.1, 0.2)),
    (0.99, None, 0.05),
    (0.8, 0.7, 0.15),
    (0.95, 0.9, 0.1),
)


def _result(
    shape: str, auc: float, versus: float, correlation: float | None, plan: dict
) -> pl.DataFrame:
    """One AUC is tested by whether its interval leaves out `versus`."""
    rng = generator("planning", shape, auc, versus, correlation, plan)
    df = layout(plan["n_controls"], plan["n_cases"], TRIALS)
    is_case, deviates = df["y"].to_numpy(), rng.normal(size=df.height)
    df = df.with_columns(b=population(shape, auc).values(deviates, is_case))
    if correlation is None:
        result = df.roc.auc("y", "b", by="trial")
        return result.with_columns(p_value=pl.lit(versus).is_between("lower", "upper").cast(float))
    deviates = correlation * deviates + np.sqrt(1 - correlation**2) * rng.normal(size=df.height)
    df = df.with_columns(a=population(shape, versus).values(deviates, is_case))
    return df.roc.compare("y", ["a", "b"], by="trial")


def outcomes(shape: str = "normal") -> Iterator[Outcome]:
    for ratio in 1, 3:
        for auc, versus, correlation in _POWERS:
            options = {"versus": versus, "correlation": correlation, "controls_per_case": ratio}
            plan = roc.sample_size(auc, **options).row(0, named=True)
            null, real = (_result(shape, own, versus, correlation, plan) for own in (versus, auc))
            setting = f"{auc} versus {versus}, correlation {correlation}, {_sizes(plan)}"
            yield of_test(
                "`sample_size`", setting, plan["n_cases"], null, power(real), plan["power"]
            )
        for auc, second, wanted in _WIDTHS:
            versus, correlation = (0.5, None) if second is None else (second, 0.5)
            options = {"versus": versus, "correlation": correlation, "controls_per_case": ratio}
            plan = roc.sample_size(auc, width=wanted, **options).row(0, named=True)
            result = _result(shape, auc, versus, correlation, plan)
            setting, true = f"{auc}, second marker {second}, {_sizes(plan)}", auc - (second or 0)
            yield of_interval(
                "`sample_size(width=)`", setting, plan["n_cases"], result, true, wanted
            )


def _sizes(plan: dict) -> str:
    return f"{plan['n_controls']} + {plan['n_cases']}"


if __name__ == "__main__":
    for shape in "normal", "wide cases":
        for own in outcomes(shape):
            print(f"{shape}, {own.setting}: planned {own.usual:.3f}, achieved {own.ours:.3f}")
