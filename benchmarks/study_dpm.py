"""Coverage of the Dirichlet process mixture, which is too slow for the calibration grid."""

from collections.abc import Iterator

import numpy as np
from calibration.outcomes import each_trial
from report import Row
from scipy import stats
from simulate import bimodal, coverage_and_width, normal, trials

TRIALS = 200


def dpm() -> Iterator[Row]:
    yield "cases, 50 per class", "coverage (width)", "with a note"
    for title, cases, auc in (
        ("normal", normal(1), stats.norm.cdf(2**-0.5)),
        ("bimodal", bimodal, stats.norm.cdf(np.array([0, 3]) / np.hypot(1, 0.3)).mean()),
    ):
        result = each_trial(trials(normal(), cases, 50, 50, TRIALS), "auc", method="dpm")
        yield title, coverage_and_width(result, auc), f"{result['note'].is_not_null().mean():.0%}"
