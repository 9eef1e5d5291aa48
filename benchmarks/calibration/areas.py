"""The default interval of the AUC, beside the logit interval."""

from collections.abc import Iterator

from .outcomes import Outcome, generator, of_interval, width
from .populations import SIZES, populations, sampled


def outcomes() -> Iterator[Outcome]:
    for source in populations():
        for m, n in SIZES:
            df = sampled(source, m, n, 2000, generator("areas", source, m, n))
            ours, logit = (df.roc.auc("y", "x", by="trial", ci=ci) for ci in ("auto", "logit"))
            yield of_interval(
                "`auc`", f"{source}, {m} + {n}", min(m, n), ours, source.auc, width(logit)
            )
