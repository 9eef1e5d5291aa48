"""The screen's test beside Mann and Whitney's, and its validated AUC."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from scipy import special, stats

from .outcomes import Level, Outcome, generator, grid, of_test, trials
from .populations import CONTINUOUS, SHAPES, SIZES, Population, is_ordinary

MARKERS = 200
# The shifts of the markers that are not noise, and the correlation between any two markers.
PANELS = {
    "noise": ([], 0.0),
    "correlated noise": ([], 0.7),
    "one strong marker": ([3.0], 0.0),
    "twenty weak markers": ([0.6] * 20, 0.0),
}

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


def _screen(values: np.ndarray, is_case: np.ndarray, **options: object) -> pl.DataFrame:
    return pl.DataFrame(values.T, orient="row").with_columns(y=is_case).roc.screen("y", **options)


def _levels() -> Iterator[Outcome]:
    for shape, (m, n) in grid((*SHAPES, *SPARSE), SIZES):
        rng, is_case = generator("screen", shape, m, n), np.arange(m + n) >= m
        # The shift shrinks with the sample, so that the power stays in the middle.
        shifts = 0, 3 * np.sqrt(1 / m + 1 / n)
        both = [_markers(shape, shift, is_case, trials(1000), rng) for shift in shifts]
        with np.errstate(all="ignore"):
            usual = [
                stats.mannwhitneyu(x[:, m:], x[:, :m], axis=1, method="asymptotic") for x in both
            ]
        yield of_test(
            "`screen`, sparse markers" if shape in SPARSE else "`screen`",
            f"{shape}, {m} + {n}",
            shape in CONTINUOUS and is_ordinary(m, n),
            [_screen(own, is_case) for own in both],
            [pl.DataFrame({"p_value": own.pvalue}) for own in usual],
        )


def _validated() -> Iterator[Outcome]:
    """The best marker's validated AUC is wrong if it exceeds the truth by more than one marker's
    AUC would in 5% of studies. On noise, its plain AUC nearly always does."""
    for (name, (shifts, correlation)), (m, n) in grid(PANELS.items(), ((10, 10), (40, 40))):
        shift, is_case = np.pad(shifts, (0, MARKERS - len(shifts))), np.arange(m + n) >= m
        rng, wrong = generator("validated", name, m, n), []
        for seed in range(trials(60)):
            values = np.sqrt(1 - correlation) * rng.normal(size=(MARKERS, m + n))
            values += np.sqrt(correlation) * rng.normal(size=m + n) + np.outer(shift, is_case)
            best = _screen(values, is_case, validate=True, seed=seed).row(0, named=True)
            own = shift[int(best["marker"].removeprefix("column_"))] / np.sqrt(2)
            true = special.ndtr(own if best["direction"] == "higher" else -own)
            # This is Hanley and McNeil's (1982) error at the true AUC.
            shared = (n - 1) * (1 - true) / (2 - true) + (m - 1) * true / (1 + true)
            error = np.sqrt(true * (1 - true) * (1 + shared) / (m * n))
            wrong.append(best["auc_validated"] > true + 1.645 * error)
        default, found = "`screen`, optimism when validated", np.array(wrong)
        yield Level(default, f"{name}, {m} + {n}", False, found, np.zeros_like(found))


def outcomes() -> Iterator[Outcome]:
    for part in _levels, _validated:
        yield from part()
