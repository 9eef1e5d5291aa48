"""The markers of each cell type in simulated single-cell data, by us and by illico.

`ours` and `illico` return the call to time. Each imports its own package, so that the two can be
installed in separate environments.
"""

from collections.abc import Callable

import numpy as np
import polars as pl

Work = Callable[[], object]


def cells(rows: int, genes: int, types: int, counts: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's type, and Float32 expression with a row for each gene, about 15% of it nonzero.

    The values are Poisson counts, which unless `counts` is set are divided by the cell's depth and
    logged. Each gene is twice as abundant in one type as in the others.
    """
    rng = np.random.default_rng(0)
    kind, depth = rng.integers(types, size=rows), rng.lognormal(0, 0.3, rows)
    values = np.empty((genes, rows), np.float32)
    for gene, abundance in enumerate(rng.lognormal(-2.1, 0.8, genes)):
        own = rng.poisson(abundance * depth * (1 + (kind == gene % types)))
        values[gene] = own if counts else np.log1p(own / depth)
    return np.array([f"type{k}" for k in range(types)])[kind], values


def ours(rows: int, genes: int, types: int, counts: bool = False) -> Work:
    import polars_roc as roc

    kind, values = cells(rows, genes, types, counts)
    # Each column gets its own buffer, as when read from a file.
    columns = [pl.Series(f"g{k}", own.copy()) for k, own in enumerate(values)]
    df = pl.DataFrame([*columns, pl.Series("type", kind)])
    return lambda: df.roc.screen(roc.OneVsRest("type"))


def illico(rows: int, genes: int, types: int, sparse: bool | str, counts: bool = False) -> Work:
    """On two threads. `sparse` is False, "csr" or "csc", and True means "csc"."""
    import anndata
    import pandas as pd
    import scipy.sparse
    from illico import asymptotic_wilcoxon
    from loguru import logger

    logger.disable("illico")
    kind, values = cells(rows, genes, types, counts)
    if not sparse:
        matrix = np.ascontiguousarray(values.T)  # a row for each cell, as AnnData reads it
    elif sparse == "csr":
        matrix = scipy.sparse.csr_matrix(values.T)
    else:
        matrix = scipy.sparse.csc_matrix(values.T)
    obs = pd.DataFrame({"type": pd.Categorical(kind)}, index=np.arange(rows).astype(str))
    data = anndata.AnnData(matrix, obs)

    def test(data: anndata.AnnData) -> object:
        # Without a reference group, each type is tested against the rest.
        return asymptotic_wilcoxon(data, is_log1p=not counts, group_keys="type", n_threads=2)

    test(data[:, :8].copy())  # whatever needs compiling is compiled here, outside the timed call
    return lambda: test(data)
