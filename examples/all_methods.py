"""Every estimator on one skewed marker. The plain binormal model is the odd one out."""

import polars as pl

import polars_roc as roc

df = roc.datasets.pancreas()
methods = ["all", roc.Binormal("box_cox")]

with pl.Config(tbl_rows=20):
    print(df.roc.auc("status", "ca125", method=methods).roc.report())

df.roc.curve("status", "ca125", method=methods).roc.plot.curve().save("methods.html")
