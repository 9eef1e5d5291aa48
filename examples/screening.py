"""Rank thirty features of cell nuclei, with p-values that allow for their correlation."""

import polars_roc as roc

ranking = roc.datasets.breast_cancer().roc.screen(
    "malignant", correction="permutation", tpr_at=0.05
)

print(ranking.roc.report())
ranking.roc.plot.volcano().save("volcano.html")
