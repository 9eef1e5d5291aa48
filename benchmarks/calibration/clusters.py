"""The cluster bootstrap, over sites that differ in the marker's level and in how well it works."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc

from .outcomes import Outcome, each_trial, generator, of_interval, of_test
from .populations import layout

TRIALS = 400
CI = roc.Bootstrap(500, cluster="site")
LEVEL, GAIN = 0.5, 0.3  # the standard deviations between sites


def _sites(
    count: int, size: int, shift: float, kind: str, rng: np.random.Generator
) -> pl.DataFrame:
    df = layout(count * size, count * size, TRIALS)
    y, place = df["y"].to_numpy(), np.arange(df.height) % (count * size)
    site = place // size
    if kind == "unequal":
        site = (count * (place / (count * size)) ** 2).astype(int)
    elif kind == "one class each":
        site = site + count * y
    key, markers = df["trial"].to_numpy() * 2 * count + site, {}
    for name in "x", "w":
        level, gain = rng.normal(size=(2, 2 * count * TRIALS))[:, key]
        markers[name] = rng.normal(size=df.height) + LEVEL * level + y * (shift + GAIN * gain)
    return df.with_columns(site=site, arm=np.arange(df.height) % 2, **markers)


def outcomes() -> Iterator[Outcome]:
    spread = np.sqrt(1 + LEVEL**2), np.sqrt(1 + LEVEL**2 + GAIN**2)
    for count, size in (4, 20), (5, 10), (10, 10), (30, 4), (60, 2):
        for kind in "equal", "unequal", "one class each":
            for auc in 0.5, 0.75, 0.95:
                shift, setting = (
                    special.ndtri(auc) * np.hypot(*spread),
                    f"{count} {kind} sites of {size}, AUC {auc}",
                )
                df, smallest = _sites(count, size, shift, kind, generator(setting)), count * size
                found = each_trial(df, "summary", tpr_at=0.2, ci=CI)
                tpr = special.ndtr((shift + spread[0] * special.ndtri(0.2)) / spread[1])
                for name, true in ("auc", auc), ("tpr_at", tpr):
                    yield of_interval(
                        "a cluster bootstrap, interval",
                        f"{setting}, {name}",
                        smallest,
                        found.filter(index=name),
                        true,
                    )
                if auc == 0.5:
                    tests = {"screen": each_trial(df, "screen", ci=CI)}
                elif auc == 0.75:
                    tests = {"compare": each_trial(df, "compare", markers=["x", "w"], ci=CI)}
                else:
                    tests = {
                        "compare_groups": each_trial(df, "compare_groups", between="arm", ci=CI)
                    }
                for name, null in tests.items():
                    yield of_test("a cluster bootstrap, test", f"{setting}, {name}", smallest, null)
