"""Every estimator on one skewed marker. The plain binormal model is the odd one out."""

import polars as pl

import polars_roc as roc

df = roc.datasets.pancreas()
methods = ["all", roc.Binormal("box_cox")]

with pl.Config(tbl_rows=20, fmt_str_lengths=40):
    print(df.roc.auc("status", "ca125", method=methods).select("method", "auc", "lower", "upper"))

df.roc.curve("status", "ca125", method=methods).roc.plot.curve().save("methods.html")
