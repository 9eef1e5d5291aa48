"""Rank thirty features of cell nuclei, with p-values that allow for their correlation."""

import polars_roc as roc

ranking = roc.datasets.breast_cancer().roc.screen(
    "malignant", correction="permutation", tpr_at=0.05
)

print(ranking.select("rank", "marker", "direction", "auc", "tpr_at_0.05", "p_adjusted"))
ranking.roc.plot.volcano().save("volcano.html")
