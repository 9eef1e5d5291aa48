"""How many independent units a resample has to draw from."""

import numpy as np

from polars_roc.stats.intervals.choice import Interval
from polars_roc.stats.samples.classes import CasesAndControls

RESTS_ON_ONE = "resampling needs at least two subjects or clusters in each class"


def cluster_count(*samples: CasesAndControls) -> float:
    """The number of clusters in the class that has the fewest. Unequal ones count as fewer."""
    counts = []
    for sample in samples:
        for members in sample.controls, sample.cases:
            sizes = np.unique(np.asarray(members.cluster), return_counts=True)[1].astype(np.float64)
            counts.append(max(sizes.sum() ** 2 / (sizes**2).sum(), min(len(sizes), 2)))
    return float(min(counts))


def rests_on_one(sample: CasesAndControls, interval: Interval) -> bool:
    """A class of one never varies, so the interval would silently leave out its share."""
    return (cluster_count(sample) if interval.clustered else min(sample.subjects)) < 2
