"""Paired tests, decision curves and concordances. A vast sample gives the true values."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy import special

import polars_roc as roc
from calibration.outcomes import Coverage, Level, generator, grid, of_interval, of_test, trials

DESIGNS = {"": {}, " with weights": {"weights": "w"}, " in clusters": {"cluster": "id"}}
_VAST = 1_000_000


def _subjects(size: int, count: int, share: float, design: str, *setting: object) -> pl.DataFrame:
    """With two normal errors. In clusters of four, both they and the status are alike."""
    rng, rows = generator(size, count, share, design, *setting), size * count
    errors, cluster = rng.normal(size=(3, rows)), np.arange(rows) // 4
    if "cluster" in DESIGNS[design]:
        errors = 0.8 * errors + 0.6 * rng.normal(size=(3, rows))[:, cluster]
    columns = {"y": special.ndtr(errors[0]) < share, "u": errors[1], "v": errors[2]}
    more = {"w": rng.lognormal(0, 0.6, rows), "id": cluster, "trial": np.arange(rows) // size}
    return pl.DataFrame(columns | more).with_columns(
        wait=rng.exponential(size=rows), end=rng.uniform(0, 3, rows)
    )


def paired_tests() -> Iterator[Coverage | Level]:
    sizes = (200, 0.4), (40, 0.4), (300, 0.05)
    for design, (size, share), shift, alike in grid(DESIGNS, sizes, (1.5, 3), (0.3, 0.95)):
        setting, found = f"{size} subjects, {share} cases, shift {shift}, correlation {alike}", []
        ordinary = size == 200 and shift < 3 and alike < 0.9
        for lower_by in 0, 0.4:
            second = alike * pl.col("u") + (1 - alike**2) ** 0.5 * pl.col("v")
            tests = [
                (pl.col("u") + shift * pl.col("y") > shift / 2).alias("a"),
                (second + shift * pl.col("y") > shift / 2 - lower_by).alias("b"),
            ]
            true = _subjects(_VAST, 1, share, "").roc.compare_accuracy("y", tests)["difference"]
            df = _subjects(size, trials(1000), share, design, setting, lower_by)
            found.append(df.roc.compare_accuracy("y", tests, by="trial", **DESIGNS[design]))
            for measure, value in zip(found[-1]["measure"], true, strict=False):
                rows = found[-1].filter(measure=measure).drop_nulls("difference")
                name = f"`{rows['ci_method'][0]}`{design}"
                where = f"{measure}, {setting}, moved {lower_by}"
                yield of_interval(name, where, ordinary, rows, value * bool(lower_by), "difference")
        for measure in "sensitivity", "ppv":
            both = [result.filter(measure=measure) for result in found]
            yield of_test(f"`{both[0]['ci_method'][0]}`{design}", setting, ordinary, both)


def net_benefits() -> Iterator[Coverage]:
    statuses = {"": "y", " with censoring": roc.Censored("time", "event", at=1)}
    for design, kind, (size, share) in grid(
        DESIGNS, statuses, [(200, 0.4), (40, 0.4), (500, 0.05)]
    ):
        risk = (
            1 / (1 + (1.125 - 1.5 * (pl.col("u") + 1.5 * pl.col("y"))).exp() * (1 - share) / share)
        ).alias("risk")
        at = [share / 4, share, 0.7]
        true = _subjects(_VAST, 1, share, "").roc.net_benefit("y", risk, at)["net_benefit"]
        time = pl.when("y").then(1 - (-pl.col("wait")).exp()).otherwise(1 + pl.col("wait"))
        df = _subjects(size, trials(1000), share, design, kind).with_columns(
            time=pl.min_horizontal(time, "end"), event=time < pl.col("end")
        )
        found = df.roc.net_benefit(statuses[kind], risk, at, by="trial", **DESIGNS[design])
        for threshold, value in zip(at, true, strict=True):
            rows, setting = (
                found.filter(at=threshold),
                f"{size} subjects, {share} cases, at {threshold}",
            )
            yield of_interval(
                f"`net_benefit`{design}{kind}", setting, size == 200, rows, value, "net_benefit"
            )


def _survivors(size: int, count: int, effect: float, design: str, end: float) -> pl.DataFrame:
    """`a` and `b` are equally good, `c` is worse, and `rare` is noise that is mostly zero."""
    df = _subjects(size, count, 0.5, design, effect, end)
    time = pl.col("wait") * (-effect * (pl.col("u") + pl.col("v")) / 2**0.5).exp()
    noise = generator(size, count, effect, end).normal(size=df.height)
    a, b = (pl.col(one) + 0.6 * pl.col(other) for one, other in ("uv", "vu"))
    return df.with_columns(
        a=a,
        b=b,
        c=a + 1.2 * noise,
        rare=pl.Series(noise - 0.8).clip(0),
        time=pl.min_horizontal(time, end * pl.col("end")),
        event=time < end * pl.col("end"),
        site=pl.int_range(pl.len()) // 4 % 4,
    )


def concordances() -> Iterator[Coverage | Level]:
    statuses = {
        "Harrell's": roc.Concordance("time", "event"),
        "Uno's": roc.Concordance("time", "event", until=0.6, weighting="uno"),
        "ordinal": roc.Concordance(-(3 * pl.col("time")).floor().clip(0, 3)),
    }
    for design, kind, size, effect, end in grid(DESIGNS, statuses, (200, 40), (0.7, 4), (0.3, 2)):
        status, options = statuses[kind], {"by": "trial", **DESIGNS[design]}
        setting, ordinary = (
            f"{kind}, {size} subjects, effect {effect}, end {end}",
            size > 99 and effect < 4,
        )
        true = _survivors(_VAST // 5, 1, effect, "", end).roc.auc(status, "a")["auc"][0]
        df = _survivors(size, trials(1000), effect, design, end)
        yield of_interval(
            f"concordance{design}",
            setting,
            ordinary,
            df.roc.auc(status, "a", **options),
            true,
            "auc",
        )
        pairs = [df.roc.compare(status, ["a", other], **options) for other in "bc"]
        usual = [df.roc.compare(status, ["a", other], ci="jackknife", **options) for other in "bc"]
        yield of_test(f"`compare`{design}", setting, ordinary, pairs, usual)
        yield of_test(
            f"`screen`{design}", setting, ordinary, [df.roc.screen(status, "rare", **options)]
        )
        if size > 99 and not design:
            yield of_test(
                "`test_equal` of sites",
                setting,
                False,
                [df.roc.test_equal(status, "a", between="site", **options)],
            )
            pooled = df.roc.pool(status, "a", "site", model="fixed", **options).filter("pooled")
            yield of_interval("`pool`, fixed", setting, ordinary, pooled, true, "auc")


def tests_in_groups() -> Iterator[Coverage | Level]:
    """The groups take turns along the rows, so that they share any clusters."""
    sizes = (400, 0.4), (60, 0.4), (600, 0.05)
    for design, (size, share), shift in grid(DESIGNS, sizes, (1.5, 3)):
        setting, found = f"{size} subjects, {share} cases, shift {shift}", []
        ordinary, group = size == 400 and shift < 3, (pl.int_range(pl.len()) % 2).alias("group")
        for lower_by in 0, 0.5:
            test = (pl.col("u") + shift * pl.col("y") > shift / 2 - lower_by * group).alias("x")
            vast = _subjects(_VAST, 1, share, "").roc.compare_accuracy("y", test, between=group)
            df = _subjects(size, trials(500), share, design, setting, lower_by)
            options = {"between": group, "by": "trial", **DESIGNS[design]}
            found.append(df.roc.compare_accuracy("y", test, **options))
            for measure, true in zip(vast["measure"], vast["difference"], strict=True):
                rows = found[-1].filter(measure=measure).drop_nulls("difference")
                name, where = f"`miettinen_nurminen`{design}", f"{measure}, {setting}, {lower_by}"
                yield of_interval(
                    name, where, ordinary, rows, true if lower_by else 0, "difference"
                )
        for measure in "sensitivity", "ppv":
            both = [result.filter(measure=measure) for result in found]
            yield of_test(f"`miettinen_nurminen`{design}", setting, ordinary, both)
