"""A screen's validated AUC, beside the true AUC of the marker that came first.

`python -m calibration.validated_screens`, in `benchmarks`, prints the means.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc  # noqa: F401
from calibration.outcomes import Outcome, generator

SCREENS, MARKERS = 60, 200
SIZES = (10, 10), (20, 20), (40, 40), (150, 15)
# The shifts of the markers that are not noise, and the correlation between any two markers.
SETTINGS = {
    "noise": ([], 0.0),
    "correlated noise": ([], 0.7),
    "one strong marker": ([3.0], 0.0),
    "twenty weak markers": ([0.6] * 20, 0.0),
}


def _winners() -> Iterator[tuple[str, int, pl.DataFrame]]:
    """Each setting, its smaller class, and the first row of each of its screens."""
    for name, (shifts, correlation) in SETTINGS.items():
        shift = np.pad(shifts, (0, MARKERS - len(shifts)))
        for m, n in SIZES:
            rng, is_case, rows = generator("validated", name, m, n), np.arange(m + n) >= m, []
            for seed in range(SCREENS):
                values = np.sqrt(1 - correlation) * rng.normal(size=(m + n, MARKERS))
                values += np.sqrt(correlation) * rng.normal(size=(m + n, 1))
                df = pl.DataFrame(values + np.outer(is_case, shift), orient="row")
                found = df.with_columns(y=is_case).roc.screen("y", validate=True, seed=seed)
                own = shift[df.columns.index(found["marker"][0])] / np.sqrt(2)
                true = special.ndtr(own if found["direction"][0] == "higher" else -own)
                rows.append(found.head(1).with_columns(true=true))
            yield f"{name}, {m} controls and {n} cases", min(m, n), pl.concat(rows)


def outcomes() -> Iterator[Outcome]:
    """A value is wrong if it exceeds the truth by more than one marker's AUC would in 5% of
    studies. On noise, the plain AUC of the best marker nearly always does."""
    # Hanley and McNeil's (1982) error at the true AUC, as the estimated one vanishes near 1.
    true, m, n = pl.col("true"), pl.col("n_controls"), pl.col("n_cases")
    shared = (n - 1) * (1 - true) / (2 - true) + (m - 1) * true / (1 + true)
    error = (pl.col("auc_validated") - true) / (true * (1 - true) * (1 + shared) / (m * n)).sqrt()
    for setting, smallest, found in _winners():
        wrong = found.select((error > 1.645).mean()).item()
        yield Outcome(
            "`screen`, optimism when validated", setting, smallest, True, SCREENS, wrong, 0
        )


if __name__ == "__main__":
    for setting, _, found in _winners():
        means = (f"{name} {found[name].mean():.3f}" for name in ("auc", "auc_validated", "true"))
        print(setting, *means, sep="; ")
