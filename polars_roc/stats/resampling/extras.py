"""From the options of a bootstrap to its design, and to what some kinds of interval need."""

from dataclasses import replace

import numpy as np

from polars_roc import _checks as check
from polars_roc.options.bootstrap import Bootstrap
from polars_roc.stats.intervals.draws import Draws
from polars_roc.stats.resampling.design import Design, Statistic
from polars_roc.stats.samples.classes import CasesAndControls


def design_of(options: Bootstrap, *samples: CasesAndControls) -> Design:
    return Design(*samples, stratified=options.stratified, clustered=options.cluster is not None)


def completed(
    draws: Draws, design: Design, statistic: Statistic, options: Bootstrap, seed: int
) -> Draws:
    """Add what BCa and the studentized interval need, if they were asked for."""
    if "bca" in check.as_list(options.kind):
        moments = design.jackknife_moments(statistic, len(draws.estimate), seed)
        draws = replace(draws, jackknife=moments)
    if "studentized" in check.as_list(options.kind) and draws.errors is None:
        inner = design.inner_errors(statistic, options.n, seed)
        draws = replace(draws, errors=np.vstack([draws.moments[1], inner]))
    return draws
