"""Laziness, and reading wide queries a block at a time."""

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from helpers import PANCREAS
from polars.io.plugins import register_io_source
from polars.testing import assert_frame_equal

from polars_roc.engine import readers

RNG = np.random.default_rng(0)
ILL = RNG.random(500) < 0.4
WIDE = pl.DataFrame(RNG.normal(size=(500, 40)) + ILL[:, None]).with_columns(
    y=ILL, id=np.arange(500), site=np.arange(500) % 3
)


def spy(df, reads):
    def source(columns, predicate, n_rows, batch_size):
        reads.append(columns)
        yield df.select(columns or df.columns).filter(True if predicate is None else predicate)

    return register_io_source(source, schema=df.schema)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(readers, "BLOCK_BYTES", 8 * 500 * 7)


@pytest.mark.parametrize("markers", [["column_1"], cs.float()], ids=["narrow", "wide"])
def test_nothing_is_read_until_collected_and_then_once(markers, small_blocks):
    reads = []
    query = spy(WIDE, reads).roc.auc("y", markers, by="site")
    schema = query.collect_schema()
    assert not reads
    result = query.collect()
    assert result.schema == schema and len(reads) == 1 and "id" not in reads[0]
    assert_frame_equal(result, WIDE.roc.auc("y", markers, by="site"))


def test_placements_read_only_what_is_used():
    reads = []
    spy(WIDE, reads).roc.placements("y", "column_1").select("column_1_placement").collect()
    assert {*reads[0]} == {"y", "column_1"}


def test_results_can_be_filtered_joined_and_sunk(tmp_path):
    names = pl.LazyFrame({"marker": ["ca199", "ca125"], "name": ["CA 19-9", "CA 125"]})
    query = PANCREAS.lazy().roc.auc("status", cs.float()).filter(pl.col("auc") > 0.8)
    query.join(names, on="marker").select("name").sink_parquet(tmp_path / "best.parquet")
    assert pl.read_parquet(tmp_path / "best.parquet").item() == "CA 19-9"


@pytest.mark.parametrize("verb", ["auc", "screen", "cutpoints", "curve"])
def test_a_parquet_scan_is_read_in_blocks(tmp_path, small_blocks, monkeypatch, verb):
    WIDE.write_parquet(tmp_path / "wide.parquet", row_group_size=100)
    widths, blocks = [], readers.Rescanned.blocks
    monkeypatch.setattr(
        readers.Rescanned, "blocks", lambda *a: (widths.append(len(b[1])) or b for b in blocks(*a))
    )
    scan, kept = pl.scan_parquet(tmp_path / "wide.parquet"), pl.col("id") > 10
    found = getattr(scan.filter(kept).roc, verb)("y", cs.float().exp(), by="site").collect()
    assert_frame_equal(
        found, getattr(WIDE.filter(kept).roc, verb)("y", cs.float().exp(), by="site")
    )
    assert max(widths) == 7 and sum(widths) == 40


@pytest.mark.parametrize("spill", [0, 1 << 30])
def test_rows_stay_matched_when_the_upstream_has_no_order(spill, small_blocks, monkeypatch):
    monkeypatch.setattr(readers, "SPILL_BYTES", spill)
    joined = WIDE.drop("y").lazy().join(WIDE.select("id", "y").lazy(), on="id")
    shuffled = joined.sort(pl.col("id").shuffle())
    assert_frame_equal(
        shuffled.roc.screen("y", cs.float()).collect(), WIDE.roc.screen("y", cs.float())
    )
    assert shuffled.filter(False).roc.screen("y", cs.float()).collect()["auc"].null_count() == 40


def test_only_plain_scans_are_run_again(tmp_path):
    WIDE.write_parquet(tmp_path / "a.parquet")
    WIDE.write_csv(tmp_path / "a.csv")
    scan = pl.scan_parquet(tmp_path / "a.parquet")
    assert readers._is_plain_scan(scan) and readers._is_plain_scan(scan.drop("id").head(9))
    called = pl.col("id").map_elements(bool, return_dtype=pl.Boolean)
    for query in (
        pl.scan_csv(tmp_path / "a.csv"),
        scan.unique(),
        scan.filter(called),
        scan.join(scan, on="id"),
    ):
        assert not readers._is_plain_scan(query)
