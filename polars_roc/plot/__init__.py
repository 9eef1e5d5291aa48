"""`frame.roc.plot`: Altair charts of result frames."""

import polars as pl

from polars_roc.plot.conditional import conditional_chart
from polars_roc.plot.curve import curve_chart
from polars_roc.plot.forest import forest_chart
from polars_roc.plot.histograms import placements_chart, replicates_chart
from polars_roc.plot.layout import Chart, Choice
from polars_roc.plot.moments import moments_chart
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
        """Draw a result of `given(...)` along its covariate, or a censored result against time.

        Intervals are bands along a numeric covariate, and bars at categories or at up to eight
        values. Each index has its own panel, and so has each marker when thresholds are drawn.
        More than three bands, or seven lines, get a panel each. A footnote tells of missing
        estimates, of markers whose low values indicate a case, and of panels past the 60th.

        Parameters
        ----------
        x
            The column along the horizontal axis. By default it is the first numeric covariate
            that varies, or the `time` of a `Censored` status.
        y
            The column to draw, such as `"sensitivity"`. By default it is `auc`, `estimate` or
            `threshold`.
        color
            The column or columns that tell lines apart, or False for one colour.
        facet
            The column or columns that make panels. False puts everything in one panel, which
            suits thresholds only if the markers share their units.
        width
            The width in pixels. Many categories widen the chart.

        Returns
        -------
        An Altair chart. Its data have the fields `at`, `estimate`, `lower` and `upper`, with
        `series` and `panel` where there are colours and panels.

        Examples
        --------
        >>> given = roc.datasets.onions().roc.given("density")
        >>> chart = given.auc("locality", "yield", case="Purnong Landing").roc.plot.conditional()
        >>> chart.width, chart.height
        (420, 280)
        """
        return conditional_chart(self._frame, x, y, color, facet, width)

    def moments(self, *, x: str | None = None, facet: Choice = None, width: int = 420) -> Chart:
        """Draw a result of `given(...).moments`: each class's mean and spread along the covariate.

        The band or bar reaches one standard deviation to each side of the mean. It shows how the
        subjects spread, and is not a confidence interval. Each marker has its own panel and scale.

        Parameters
        ----------
        x
            The covariate along the horizontal axis. By default it is the first numeric one that
            varies. Other covariates make panels.
        facet
            The column or columns that make panels, besides the marker. False puts everything in
            one panel.
        width
            The width in pixels. Many categories widen the chart.

        Returns
        -------
        An Altair chart. Its data have the fields `at`, `estimate` (the mean), `sd`, `lower`,
        `upper` and `series` ("Cases" or "Controls"), with `panel` where there are panels.

        Examples
        --------
        >>> given = roc.datasets.onions().roc.given("density")
        >>> chart = given.moments("locality", "yield", case="Purnong Landing").roc.plot.moments()
        >>> chart.width, chart.height
        (420, 280)
        """
        return moments_chart(self._frame, x, facet, width)

    def volcano(
        self, *, top: int = 10, alpha: float = 0.05, facet: Choice = None, width: int = 480
    ) -> Chart:
        """Draw a result of `screen`: each marker's evidence against its AUC.

        Markers that are higher in cases lie to the right of 0.5. Those that are lower lie to the
        left, at one minus the AUC reported. Names stand in the margins, clear of the points and
        of one another. P-values below 1e-308 are drawn at that limit, as triangles. Past 2,500
        markers, those that would be drawn on top of one another share a point.

        Parameters
        ----------
        top
            How many of the best ranked markers to name in each panel. A long name is shortened
            to the words that tell it from the others.
        alpha
            Markers with `p_adjusted` below this are dark, and the rest are light.
        facet
            The column or columns that make panels, or False for none. By default each group, and
            each class of a `OneVsRest` status, has one.
        width
            The width in pixels. The chart grows if the names need more room. Set the size here,
            because the names are placed for it.

        Returns
        -------
        An Altair chart. Its data have the fields `name`, `auc`, `p_adjusted` and `strength`,
        which is minus the log10 of `p_value`, with `panel` where there are panels.

        Examples
        --------
        >>> chart = roc.datasets.breast_cancer().roc.screen("malignant").roc.plot.volcano(top=5)
        >>> chart.width, chart.height
        (480, 360)
        """
        return volcano_chart(self._frame, top, alpha, facet, width)

    def placements(self, status: str, *, case: object = None, width: int = 360) -> Chart:
        """Draw a result of `placements`, as a histogram for each class and a panel for each marker.

        The controls spread evenly between 0 and 1. The better the marker, the more the cases
        crowd at one end. Every row counts once, whatever weights the placements were made with.

        Parameters
        ----------
        status
            The column that holds the classes.
        case
            The label of the cases. With it, or with a Boolean or 0/1 status, two classes are
            called "Cases" and "Controls". Otherwise each class keeps its own label.
        width
            The width in pixels.

        Returns
        -------
        An Altair chart. Its data have the fields `value` (the left edge of a bin), `share` and
        `series`, with `panel` where there are several markers.

        Examples
        --------
        >>> placed = roc.datasets.pancreas().roc.placements("status", "ca199")
        >>> chart = placed.roc.plot.placements("status")
        >>> chart.width, chart.height
        (360, 240)
        """
        return placements_chart(self._frame, status, case, width)

    def replicates(self, *, color: Choice = None, facet: Choice = None, width: int = 360) -> Chart:
        """Draw a result of `replicates`, as a histogram for each marker and index.

        Each index has its own panel, and more than four histograms get a panel each. A footnote
        counts the replicates that failed.

        Parameters
        ----------
        color
            The column or columns that tell histograms apart, or False for one colour.
        facet
            The column or columns that make panels, or False for one panel.
        width
            The width in pixels.

        Returns
        -------
        An Altair chart. Its data have the fields `value` (the left edge of a bin) and `share`,
        with `series` and `panel` where there are colours and panels.

        Examples
        --------
        >>> chart = roc.datasets.pancreas().roc.replicates("status", "ca199").roc.plot.replicates()
        >>> chart.width, chart.height
        (360, 240)
        """
        return replicates_chart(self._frame, color, facet, width)
