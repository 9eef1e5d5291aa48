"""What resampling needs, for one curve and for a difference of two alike."""

from dataclasses import replace

import numpy as np

from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.intervals.draws import Draws
from polars_roc.stats.resampling import Bootstrap, Design, Statistic
from polars_roc.stats.sample import Sample

RESTS_ON_ONE = "resampling needs at least two subjects or clusters in each class"


def cluster_count(*samples: Sample) -> float:
    """The number of clusters in the class that has the fewest. Unequal ones count as fewer."""
    counts = []
    for sample in samples:
        for members in sample.controls, sample.cases:
            sizes = np.unique(np.asarray(members.cluster), return_counts=True)[1].astype(np.float64)
            counts.append(max(sizes.sum() ** 2 / (sizes**2).sum(), min(len(sizes), 2)))
    return float(min(counts))


def rests_on_one(sample: Sample, interval: Interval) -> bool:
    """A class of one never varies, so the interval would silently leave out its share."""
    return (cluster_count(sample) if interval.clustered else min(sample.sizes)) < 2


def design_of(options: Bootstrap, *samples: Sample) -> Design:
    return Design(*samples, stratified=options.stratified, clustered=options.cluster is not None)


def completed(
    draws: Draws, design: Design, statistic: Statistic, options: Bootstrap, seed: int
) -> Draws:
    """Add what BCa and the studentized interval need, if they were asked for."""
    if "bca" in options._kinds:
        moments = design.jackknife_moments(statistic, len(draws.estimate), seed)
        draws = replace(draws, jackknife=moments)
    if "studentized" in options._kinds and draws.errors is None:
        inner = design.inner_errors(statistic, options.n, seed)
        draws = replace(draws, errors=np.vstack([draws.moments[1], inner]))
    return draws
