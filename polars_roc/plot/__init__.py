"""`frame.roc.plot`: Altair charts of result frames."""

import polars as pl

from polars_roc.plot.conditional import conditional_chart
from polars_roc.plot.curve import curve_chart
from polars_roc.plot.forest import forest_chart
from polars_roc.plot.histograms import placements_chart, replicates_chart
from polars_roc.plot.layout import Chart, Choice
from polars_roc.plot.volcano import volcano_chart


class Plot:
    """Each method returns an ordinary Altair chart. A lazy result is collected.

    Colours and panels follow whatever varies in the result. `color` and `facet` override that
    with a column, a list of columns, or False. Altair cannot layer or resize a chart that has
    panels, so pass `facet=False` for the one and `size` or `width` for the other.
    """

    def __init__(self, frame: pl.DataFrame | pl.LazyFrame) -> None:
        self._frame = frame

    def curve(self, *, color: Choice = None, facet: Choice = None, size: int = 340) -> Chart:
        """The result of `curve`, with its band. Long curves are thinned to what the eye can see.

        >>> curves = roc.datasets.pancreas().roc.curve("status", ["ca199", "ca125"])
        >>> chart = curves.roc.plot.curve().properties(title="Pancreatic cancer")
        """
        return curve_chart(self._frame, color, facet, size)

    def forest(
        self, *, color: Choice = None, facet: Choice = None, top: int = 60, width: int = 360
    ) -> Chart:
        """The first `top` estimates of `auc`, `summary`, `screen`, `fit` or a comparison.

        >>> chart = roc.datasets.breast_cancer().roc.screen("malignant").roc.plot.forest(top=10)
        """
        return forest_chart(self._frame, color, facet, top, width)

    def conditional(
        self,
        *,
        x: str | None = None,
        y: str | None = None,
        color: Choice = None,
        facet: Choice = None,
        width: int = 420,
    ) -> Chart:
        """A result of `given(...)` along its covariate. `x` and `y` choose other columns.

        >>> given = roc.datasets.onions().roc.given("density")
        >>> chart = given.auc("locality", "yield", case="Purnong Landing").roc.plot.conditional()
        """
        return conditional_chart(self._frame, x, y, color, facet, width)

    def volcano(
        self, *, top: int = 10, alpha: float = 0.05, facet: Choice = None, width: int = 480
    ) -> Chart:
        """The result of `screen`, with the `top` markers named and those below `alpha` coloured.

        >>> chart = roc.datasets.breast_cancer().roc.screen("malignant").roc.plot.volcano(top=5)
        """
        return volcano_chart(self._frame, top, alpha, facet, width)

    def placements(self, status: str, *, case: object = None, width: int = 360) -> Chart:
        """The result of `placements`, as a histogram for each class.

        >>> placed = roc.datasets.pancreas().roc.placements("status", "ca199")
        >>> chart = placed.roc.plot.placements("status")
        """
        return placements_chart(self._frame, status, case, width)

    def replicates(self, *, color: Choice = None, facet: Choice = None, width: int = 360) -> Chart:
        """The result of `replicates`, as a histogram for each marker and index.

        >>> chart = roc.datasets.pancreas().roc.replicates("status", "ca199").roc.plot.replicates()
        """
        return replicates_chart(self._frame, color, facet, width)
