"""Two markers of pancreatic cancer: their AUCs, and a chart of their curves."""

import polars_roc as roc

df = roc.datasets.pancreas()
markers = ["ca199", "ca125"]

areas = df.roc.auc("status", markers)
print(areas.roc.report())

df.roc.curve("status", markers, band="pointwise").roc.plot.curve(auc=areas).save("pancreas.html")
print("Saved the chart as pancreas.html")
