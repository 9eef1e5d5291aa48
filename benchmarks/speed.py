"""Print the speed tables of docs/performance.md. All data are simulated, except the pancreas.

    pip install ".[bench]" && python benchmarks/speed.py [section ...]

The whole run takes about twenty minutes on two cores, and needs 10 GB of memory and 3 GB
of temporary disk space.
"""

import math
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from report import Row, print_table
from timing import Measured, measure

import polars_roc as roc
from polars_roc.stats.estimators.table import METHODS

MILLIONS, GROUPS = 10_000_000, 10_000
TURNS = 3
PEERS = ("rapidstats", "scors", "polars-ds", "scikit-learn")
RACE = ("work", "polars-roc", "`np.sort`", "peer", "its time", "times faster", "target", "")


_best: dict[tuple, Measured] = {}


def run(*work: object, trace: bool = False, again: bool = False) -> Measured:
    """The best measurement so far. A contender that crashes takes for ever."""
    key = (*work, trace)
    if again or key not in _best:
        found = measure(str(work[0]), *work[1:], trace=trace) or Measured(*[math.inf] * 4)
        _best[key] = min(found, _best.get(key, found))
    return _best[key]


def clock(*work: object) -> str:
    seconds = run(*work).seconds
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"


def verdict(met: bool) -> str:
    return "met" if met else "**missed**"


def race(
    title: str, ours: tuple, floor: tuple | None, peer: str, theirs: tuple, target: float
) -> Row:
    # The two take turns, so that a busy spell on the machine does not fall on one alone.
    for work in (ours, theirs) * TURNS:
        if (*work, False) not in _best or run(*work).seconds < 10:
            run(*work, again=True)
    ratio = run(*theirs).seconds / run(*ours).seconds
    sort = clock("sort", *floor) if floor else ""
    return (
        title,
        clock(*ours),
        sort,
        peer,
        clock(*theirs),
        f"{ratio:.3g}" if ratio < 100 else f"{ratio:,.0f}",
        f"{target:.3g}",
        verdict(target <= ratio < math.inf),
    )


def core() -> Iterator[Row]:
    yield RACE
    best = min(PEERS, key=lambda peer: run("peer_auc", peer, MILLIONS).seconds)
    fastest, hand = (
        (f"{best}, the fastest of four", ("peer_auc", best, MILLIONS)),
        ("by_hand", MILLIONS, GROUPS),
    )
    grouped = MILLIONS // GROUPS, GROUPS
    yield race("AUC, 10 million rows", ("auc", MILLIONS, None), (MILLIONS,), *fastest, 4)
    yield race(
        "the same with DeLong's interval", ("auc", MILLIONS, "delong"), (MILLIONS,), *fastest, 2
    )
    yield race(
        "the same in 10,000 groups",
        ("auc", MILLIONS, "delong", GROUPS),
        grouped,
        "a `rank` expression",
        hand,
        1.5,
    )
    yield race(
        "`.roc.auc` expression, 10,000 groups",
        ("by_expression", MILLIONS, GROUPS),
        grouped,
        "a `rank` expression",
        hand,
        0.8,
    )
    yield race(
        "AUC with interval, 200 rows",
        ("auc", 200, "auto"),
        (200,),
        "scikit-learn",
        ("peer_auc", "scikit-learn", 200),
        1,
    )
    yield race(
        "`import polars_roc`",
        ("importing", "polars_roc"),
        None,
        "`import polars, numpy`",
        ("importing", "polars, numpy"),
        1 / 1.5,
    )


def resampling() -> Iterator[Row]:
    yield RACE
    for title, size, target in (
        ("10,000 rows, 2,000 replicates", (10_000, 1, 2000), 10),
        ("500 markers, 200 rows, 1,000 replicates", (200, 500, 1000), 50),
    ):
        yield race(
            title, ("bootstrap", *size), size[:2], "rapidstats", ("peer_bootstrap", *size), target
        )
    ordinary = "bootstrap", 10_000, 1, 2000
    yield race(
        "Bayesian bootstrap, 10,000 rows",
        (*ordinary, True),
        (10_000, 1),
        "our ordinary one",
        ordinary,
        1 / 3,
    )


def models() -> Iterator[Row]:
    yield RACE
    yield race(
        "ROC-GLM, 200 rows, 1,000 replicates",
        ("method", "roc_glm", 200, 1000),
        (200,),
        "a loop of statsmodels fits",
        ("peer_glm", 200, 1000),
        30,
    )
    yield race(
        "Lehmann, 10,000 rows",
        ("method", "lehmann", 10_000),
        (10_000,),
        "`PHReg`",
        ("peer_cox", 10_000),
        10,
    )
    yield race(
        "`given`, cross-validated, 3,000 rows",
        ("given", 3000),
        (3000,),
        "`KernelReg`",
        ("peer_kernel_regression", 3000),
        100,
    )
    yield (
        "the same with 1,000 replicates at 25 values",
        clock("given", 3000, 1000),
        *[""] * 4,
        "seconds",
        verdict(run("given", 3000, 1000).seconds < 10),
    )


def screening() -> Iterator[Row]:
    yield RACE
    size = 1000, 20_000
    for title, kind, target in (
        ("`screen`, 1,000 rows, 20,000 markers", "plain", 2.5),
        ("rounded to one decimal", "rounded", 1.5),
        ("90% zeros", "zeros", 1.5),
    ):
        yield race(
            title,
            ("screen", *size, kind),
            (*size, kind),
            "a scors loop, AUC only",
            ("peer_screen", *size, kind),
            target,
        )
    yield race(
        "5% missing",
        ("screen", *size, "missing"),
        (*size, "missing"),
        "ours on complete data",
        ("screen", *size, "plain"),
        1 / 2.5,
    )
    yield race(
        "long form",
        ("screen_long", *size),
        (*size, "plain"),
        "polars-ds",
        ("peer_screen_long", *size),
        10,
    )
    yield "max-T, 2,000 permutations", clock("screen", *size, "plain", "permutation"), *[""] * 6
    for model in "Linear", "Strata", "Smooth":
        yield (
            f"200 of the markers, adjusted by `{model}`",
            clock("screen_adjusted", 1000, 200, model),
            *[""] * 6,
        )


def memory() -> Iterator[Row]:
    yield "work", "time", "memory", "limit", ""
    for title, work, read in (
        ("AUC with interval, 10 million rows", ("auc", MILLIONS, "delong"), 8.125),
        ("the same in 10,000 groups", ("auc", MILLIONS, "delong", GROUPS), 16.125),
    ):
        extra, limit = run(*work).extra_mb, 4 * read * MILLIONS / 2**20
        yield (
            title,
            clock(*work),
            f"{extra:.0f} MB extra",
            f"{limit:.0f} MB, four times the columns",
            verdict(extra <= limit),
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wide.parquet")
        run("write_parquet", str(path), 200_000, 2000)
        title, work = (
            f"`screen`, 200,000 rows, 2,000 markers, {path.stat().st_size / 1e9:.1f} GB of Parquet",
            ("screen_parquet", str(path)),
        )
        yield (
            title,
            clock(*work),
            f"{run(*work).peak_mb:.0f} MB peak",
            "1,000 MB",
            verdict(run(*work).peak_mb < 1000),
        )


def growth(title: str, small: tuple, large: tuple) -> Row:
    before, after = run(*small, trace=True), run(*large, trace=True)
    slower, bigger = after.seconds / before.seconds, after.traced_mb / before.traced_mb
    return (
        title,
        f"{after.seconds:.3g} s",
        f"{slower:.1f}",
        f"{bigger:.1f}",
        verdict(max(slower, bigger) <= 15),
    )


def scaling() -> Iterator[Row]:
    yield (
        "ten times the ...",
        "time at the larger size",
        "times the time",
        "times the memory",
        "at most 15",
    )
    yield growth("rows: AUC, to 10 million", ("auc", 10**6, "delong"), ("auc", MILLIONS, "delong"))
    yield growth(
        "groups: AUC, to 10,000 of 1,000 rows",
        ("auc", 10**6, "delong", 1000),
        ("auc", MILLIONS, "delong", GROUPS),
    )
    yield growth("markers: `screen`, to 20,000", ("screen", 1000, 2000), ("screen", 1000, 20_000))
    yield growth(
        "rows: `screen` of 2,000 markers, to 10,000",
        ("screen", 1000, 2000),
        ("screen", 10_000, 2000),
    )
    yield growth("rows: `given`, to 100,000", ("given", 10**4), ("given", 10**5))
    yield growth("rows: `given`, to a million", ("given", 10**5), ("given", 10**6))
    for name in METHODS:
        yield growth(
            f"rows: `{name}`, to 100,000", ("method", name, 10**4), ("method", name, 10**5)
        )


def pancreas() -> Iterator[Row]:
    yield "method", "default interval", "CA 19-9", "CA 125", "time for both"
    for name in METHODS:
        found = roc.datasets.pancreas().roc.auc("status", ["ca199", "ca125"], method=name)
        cells = [
            f"{a:.3f} ({low:.3f}, {high:.3f})"
            for a, low, high in found["auc", "lower", "upper"].rows()
        ]
        yield f"`{name}`", f"`{found['ci_method'][0]}`", *cells, clock("pancreas", name)
    yield '`"all"`', "", "", "", clock("pancreas", "all")


SECTIONS: dict[str, Callable[[], Iterator[Row]]] = {
    section.__name__: section
    for section in (core, resampling, models, screening, memory, scaling, pancreas)
}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        print_table(name, SECTIONS[name]())
