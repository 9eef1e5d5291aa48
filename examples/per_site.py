"""AUCs by site from a lazy scan. The measurements are real; the sites are simulated."""

import numpy as np
import polars as pl

import polars_roc as roc

df = roc.datasets.breast_cancer()
sites = np.random.default_rng(0).choice(["North", "South", "West"], df.height)
df.with_columns(site=sites).write_parquet("cohort.parquet")

cohort = pl.scan_parquet("cohort.parquet").filter(pl.col("mean_radius") > 9)
markers = ["mean_texture", "mean_smoothness"]

by_site = cohort.roc.auc("malignant", markers, by="site")  # nothing is read yet
print(by_site.collect().roc.report())
by_site.roc.plot.forest(color="marker").save("sites.html")

# Does either marker work better at some sites than at others?
print(cohort.roc.test_equal("malignant", markers, between="site").collect().roc.report())

# One overall AUC, which compares cases only with the controls of their own site.
print(cohort.roc.pool("malignant", markers, across="site").roc.report())
