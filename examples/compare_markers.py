"""Is CA 19-9 the better marker, overall and where few false positives are allowed?"""

import polars_roc as roc

df = roc.datasets.pancreas()
markers = ["ca125", "ca199"]

differences = df.roc.compare("status", markers, pauc=0.2, tpr_at=0.2)
print(differences.roc.report())
differences.roc.plot.forest().save("differences.html")

# What each marker would do in a population where 5% have the disease.
cutpoints = df.roc.cutpoints("status", markers, min_specificity=0.9, prevalence=0.05)
print(cutpoints.roc.report())
