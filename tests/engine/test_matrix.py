"""A matrix of markers gives what the same values give as columns."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
import scipy.sparse as sp
from polars.testing import assert_frame_equal

import polars_roc as roc
from polars_roc.engine import matrix as engine
from polars_roc.engine import table

RNG, ROW = np.random.default_rng(0), np.arange(180)
OBS = pl.DataFrame(
    {
        "y": RNG.random(180) < 0.4,
        "kind": RNG.choice(list("abcd"), 180),
        "site": ROW % 3,
        "donor": RNG.integers(7, size=180),
        "w": RNG.uniform(1, 3, 180),
        "time": RNG.integers(1, 9, 180),
    }
).with_columns(pl.when(pl.Series(ROW % 23 > 0)).then(pl.col("y", "kind", "donor")))
VALUES = (RNG.normal(size=(180, 7)) * (RNG.random((180, 7)) < 0.3)).astype(np.float32)
VALUES[:, 1], VALUES[:, 2], VALUES[:, 3] = 0, RNG.poisson(0.4, 180), RNG.normal(size=180)
VALUES[::11, 4] = np.nan
NAMES = [f"g{k}" for k in range(7)]
WIDE = OBS.hstack(pl.DataFrame(VALUES, NAMES, orient="row"))


def untidy(kind):
    """Each value is stored as two halves, in no order, and with stored zeros."""
    lines = VALUES if kind is sp.csr_matrix else VALUES.T
    where = [RNG.permutation([*np.flatnonzero(line), 0] * 2) for line in lines]
    data = [line[at] / np.bincount(at)[at] for line, at in zip(lines, where, strict=True)]
    ends = np.cumsum([0, *map(len, where)])
    return kind((np.hstack(data).astype(np.float32), np.hstack(where), ends), VALUES.shape)


FORMS = {
    "dense": VALUES,
    "fortran": np.asfortranarray(VALUES),
    "masked": np.ma.masked_invalid(VALUES),
    "csr": untidy(sp.csr_matrix),
    "csc": untidy(sp.csc_array),
    "coo": sp.coo_array(VALUES),
    "lil": sp.lil_matrix(VALUES),
}
CALLS = {
    "auc": {},
    "summary": {"tpr_at": 0.2},
    "curve": {},
    "cutpoints": {},
    "accuracy": {"threshold": 0.7},
    "compare": {"baseline": "g3"},
    "test_equal": {},
    "compare_groups": {"between": "site"},
    "pool": {"across": "site"},
    "placements": {},
    "screen": {"correction": "permutation", "permutations": 99, "validate": True},
}


@pytest.fixture(autouse=True)
def _several_bands(monkeypatch):
    monkeypatch.setattr(engine, "_BAND_VALUES", 150)
    monkeypatch.setattr(engine, "_SAMPLE_STEP", 3)


@pytest.mark.parametrize("verb", CALLS)
@pytest.mark.parametrize("form", ["dense", "csr"])
def test_any_verb_eager_or_lazy(verb, form):
    expected = getattr(WIDE.roc, verb)("y", NAMES, **CALLS[verb]).drop(NAMES, strict=False)
    for frame in OBS, OBS.lazy():
        found = getattr(frame.roc, verb)("y", roc.Matrix(FORMS[form], NAMES), **CALLS[verb])
        assert_frame_equal(found.lazy().collect(), expected)


@pytest.mark.parametrize("form", FORMS)
def test_any_form_and_it_is_left_as_it_was(form):
    before = pickle.dumps(FORMS[form])
    found = OBS.roc.screen("y", roc.Matrix(FORMS[form], NAMES), effects=True)
    assert_frame_equal(found, WIDE.roc.screen("y", NAMES, effects=True))
    assert pickle.dumps(FORMS[form]) == before


STATUSES = {
    "two": ("y", {}),
    "rest": (roc.OneVsRest("kind"), {}),
    "reference": (roc.OneVsRest("kind"), {"control": "b"}),
    "pairs": (roc.OneVsOne("kind"), {}),
    "times": (roc.Censored("time", "y", at=[3, 5, 7]), {}),
}
DESIGNS = [{}, {"by": "site"}, {"cluster": "donor"}, {"cluster": "site"}, {"weights": "w"}]
DESIGNS += [{"cluster": "donor", "by": "site"}, {"cluster": "kind"}]


@pytest.mark.parametrize("status", STATUSES)
@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_all_contrasts_at_once_equal_one_at_a_time(status, design, monkeypatch):
    status, options = STATUSES[status]
    options = options | design | {"effects": True}
    found = [
        OBS.roc.screen(status, roc.Matrix(FORMS["csr"], NAMES), **options),
        WIDE.roc.screen(status, NAMES, **options),
    ]
    monkeypatch.setattr(table, "takes_all_classes", lambda *_: False)
    for result in found:
        assert_frame_equal(result, WIDE.roc.screen(status, NAMES, **options), abs_tol=1e-12)


@pytest.mark.parametrize("weights", [None, "w"])
def test_effects_are_the_means_and_shares_of_each_class(weights):
    found = WIDE.roc.screen(roc.OneVsRest("kind"), "g4", effects=True, weights=weights)
    rows, w = WIDE.drop_nulls("kind").drop_nans("g4"), pl.col(weights or "w") ** int(bool(weights))
    for result in found.rows(named=True):
        is_case = pl.col("kind") == result["case"]
        for side, members in ("cases", is_case), ("controls", ~is_case):
            for name, x in ("mean", pl.col("g4")), ("nonzero", pl.col("g4") != 0):
                mean = rows.filter(members).select((w * x).sum() / w.sum()).item()
                assert result[f"{name}_{side}"] == pytest.approx(mean)


def test_a_screen_never_makes_the_values_dense_and_a_worker_gets_only_its_columns(monkeypatch):
    monkeypatch.setattr(engine.MatrixMarkers, "slabs", None)
    sent = []

    class Recording(ThreadPoolExecutor):
        def submit(self, work, batch):
            sent.append(batch.values.nnz)
            return super().submit(*pickle.loads(pickle.dumps((work, batch))))

    with Recording() as executor, roc.Config(executor=executor):
        found = OBS.roc.screen("y", roc.Matrix(FORMS["coo"], NAMES))
    assert_frame_equal(found, WIDE.roc.screen("y", NAMES))
    assert len(sent) > 1 and sum(sent) == FORMS["coo"].nnz


def test_a_result_selects_columns_with_their_directions():
    matrix = roc.Matrix(FORMS["csr"], NAMES)
    best = OBS.roc.screen(roc.OneVsRest("kind"), matrix).filter(pl.col("rank") <= 2)
    status = roc.OneVsRest("kind")
    assert_frame_equal(OBS.roc.auc(status, matrix[best]), WIDE.roc.auc(status, best))
    assert_frame_equal(OBS.roc.auc("y", matrix[["g3", "g0"]]), WIDE.roc.auc("y", ["g3", "g0"]))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int32, np.int64, np.float16, np.float64])
def test_types_keep_their_order(dtype):
    values = (np.arange(180) % 5 * (2**60 + ROW % 3 if dtype is np.int64 else 1)).astype(dtype)
    expected = OBS.with_columns(column_0=values).roc.screen("y", "column_0")
    for form in [np.asarray] + [sp.csc_array] * (dtype is not np.float16):
        assert_frame_equal(OBS.roc.screen("y", roc.Matrix(form(values[:, None]))), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: roc.Matrix(VALUES, ["a"] * 7), "var_names_make_unique"),
        (lambda: roc.Matrix(VALUES.T, NAMES), r"values\.T"),
        (lambda: roc.Matrix(VALUES[:, 0]), "reshape"),
        (lambda: roc.Matrix(WIDE), "to_numpy"),
        (lambda: roc.Matrix(VALUES, NAMES)["G1"], "Did you mean 'g1'"),
        (lambda: OBS.head(9).roc.screen("y", roc.Matrix(VALUES)), "180 rows, but the frame has 9"),
        (lambda: OBS.roc.screen("y", roc.Matrix(VALUES.T)), r"values\.T"),
    ],
)
def test_a_wrong_matrix_is_named(call, message):
    with pytest.raises(roc.RocError, match=message):
        call()


def test_a_query_that_may_reorder_its_rows_is_refused():
    joined = OBS.lazy().join(pl.LazyFrame({"site": range(3)}), "site")
    with pytest.raises(roc.RocError, match="maintain_order"):
        joined.roc.auc("y", roc.Matrix(VALUES))


def test_a_mask_selects_columns_and_a_bare_matrix_is_named():
    assert [*roc.Matrix(VALUES, NAMES)[np.arange(7) > 4]] == ["g5", "g6"]
    with pytest.raises(roc.RocError, match=r"roc\.Matrix"):
        OBS.roc.screen("y", FORMS["csr"])


def test_clusters_do_not_make_rare_genes_of_a_rare_type_significant():
    rng = np.random.default_rng(0)
    cells = pl.DataFrame({"y": np.arange(3000) < 60, "donor": rng.integers(100, size=3000)})
    genes = roc.Matrix(sp.csr_array(rng.poisson(0.003, (3000, 1000))))
    p_values = cells.roc.screen("y", genes, cluster="donor")["p_value"]
    assert (p_values < 0.001).sum() <= 4 and p_values.min() > 1e-6


@pytest.mark.parametrize("held", [np.asarray, sp.csr_array, sp.csc_array])
def test_rows_can_be_selected(held):
    df = roc.datasets.pancreas()
    names, kept = ["ca199", "ca125"], df["ca125"] > 10
    matrix, part = (
        roc.Matrix(held(df.select(names).to_numpy()), np.array(names, "S")),
        df.filter(kept),
    )
    wanted = part.roc.auc("status", names)
    for rows in kept, kept.to_list(), kept.arg_true():
        assert_frame_equal(part.roc.auc("status", matrix[rows, :]), wanted)
    assert_frame_equal(
        df[40:90].roc.auc("status", matrix[40:90, b"ca125"]), df[40:90].roc.auc("status", "ca125")
    )
    assert [*matrix["ca125", "ca199"]] == names[::-1] and "141 rows" in repr(matrix)
    with pytest.raises(roc.RocError, match="141 rows"):
        matrix[kept[:9], :]


def test_a_lazy_frame_may_scan_text_and_compute_columns(tmp_path):
    df = roc.datasets.pancreas()
    df.write_csv(tmp_path / "OBS FILE.csv")
    kind = pl.col("status").cast(pl.String).cast(pl.Categorical)
    query = pl.scan_csv(tmp_path / "OBS FILE.csv").with_columns(KIND=kind)
    matrix = roc.Matrix(df.select("ca199").to_numpy(), ["ca199"])
    assert_frame_equal(query.roc.auc("KIND", matrix).collect(), df.roc.auc("status", "ca199"))
