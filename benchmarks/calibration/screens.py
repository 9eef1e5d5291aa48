"""The plain screen's Mann-Whitney test, and its false finds among sparse null markers."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from scipy import special, stats

import polars_roc  # noqa: F401
from calibration.outcomes import Outcome, generator, of_test, power
from calibration.populations import SHAPES, SIZES, Population

TRIALS, POWER_TRIALS = 2000, 400
SCREENS, MARKERS = 200, 200

# Each turns normal deviates, which are shifted in the cases, into a marker's values.
SPARSE: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "sparse counts": lambda u: 1.0 * np.digitize(u, special.ndtri([0.86, 0.98, 0.997, 0.9995])),
    "rare genotype": lambda u: 1.0 * np.digitize(u, special.ndtri([0.95**2, 1 - 0.05**2])),
    "rare binary": lambda u: 1.0 * (u > 2.05),
    "95% zeros": lambda u: np.maximum(u - 1.645, 0),
    "zeros in the middle": lambda u: np.where(np.abs(u) > 1.645, u, 0),
}


def _markers(
    shape: str, shift: float, is_case: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """A row for each marker. Without a shift, both classes have the controls' distribution."""
    deviates = rng.normal(size=(count, len(is_case)))
    if shape in SPARSE:
        return SPARSE[shape](deviates + shift * is_case)
    return Population(shape, shift).values(deviates, is_case & (shift != 0))


def _screen(values: np.ndarray, is_case: np.ndarray) -> pl.DataFrame:
    return pl.DataFrame(values.T, orient="row").with_columns(y=is_case).roc.screen("y")


def _levels() -> Iterator[Outcome]:
    for shape in (*SHAPES, *SPARSE):
        for m, n in SIZES:
            rng, is_case = generator("screen", shape, m, n), np.arange(m + n) >= m
            null = _screen(_markers(shape, 0, is_case, TRIALS, rng), is_case)
            # The shift shrinks with the sample, so that the power stays in the middle.
            shifted = _markers(shape, 3 * np.sqrt(1 / m + 1 / n), is_case, POWER_TRIALS, rng)
            with np.errstate(all="ignore"):
                usual = stats.mannwhitneyu(
                    shifted[:, m:], shifted[:, :m], axis=1, method="asymptotic"
                )
            yield of_test(
                "`screen`, sparse markers" if shape in SPARSE else "`screen`",
                f"{shape}, {m} controls and {n} cases",
                min(m, n),
                null,
                power(_screen(shifted, is_case)),
                float(np.mean(usual.pvalue < 0.05)),
            )


def _false_finds() -> Iterator[Outcome]:
    """With no true marker, the false discovery rate is the chance of finding anything."""
    for shape in SPARSE:
        for m, n in ((1000, 10), (200, 20), (50, 50)):
            rng, is_case = generator("null screens", shape, m, n), np.arange(m + n) >= m
            screens = (
                _screen(_markers(shape, 0, is_case, MARKERS, rng), is_case) for _ in range(SCREENS)
            )
            found = np.mean([own["p_adjusted"].min() < 0.05 for own in screens])
            setting = f"{MARKERS} markers, {shape}, {m} controls and {n} cases"
            yield Outcome(
                "`screen`, any find among null sparse markers", setting, n, True, SCREENS, found, 0
            )


def outcomes() -> Iterator[Outcome]:
    yield from _levels()
    yield from _false_finds()
