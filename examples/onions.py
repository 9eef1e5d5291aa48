"""The onion analysis of Yao, Craiu and Reiser (2010), on the original and the log scale.

Yield tells the two sites apart only once planting density is allowed for. On the original scale
a linear model misses that; on the log scale the three estimators are closer.
"""

import polars as pl

import polars_roc as roc

df = roc.datasets.onions().with_columns(pl.col("yield").log().alias("log yield"))
call = {"status": "locality", "markers": ["yield", "log yield"], "case": "Purnong Landing"}
densities = range(25, 150, 5)  # the data are sparse beyond 150

print(df.roc.auc(**call).roc.report())
print(df.roc.auc(**call, adjust="density").roc.report())

smooth = df.roc.given("density", at=densities)
linear = df.roc.given(roc.Linear("density"), at=densities)
estimators = {
    "Working samples": smooth.auc(**call),
    "Normal errors": smooth.auc(**call, method="binormal", ci=None),
    "Linear, normal errors": linear.auc(**call, method="binormal", ci=None),
}
result = pl.concat(part.with_columns(method=pl.lit(name)) for name, part in estimators.items())
for density in (40, 120):
    print(result.filter(density=density).sort("marker", maintain_order=True).roc.report())
result.roc.plot.conditional().save("onions.html")
