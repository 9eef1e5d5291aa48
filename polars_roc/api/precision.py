"""The verb for precision and recall."""

from __future__ import annotations

from polars_roc.api.namespace import Direction, IntoMarkers, IntoStatus, Namespace
from polars_roc.engine.columns import FrameT, IntoColumn, IntoColumns


class PrecisionVerbs(Namespace[FrameT]):
    def precision_recall(
        self,
        status: IntoStatus,
        markers: IntoMarkers,
        *,
        prevalence: float | None = None,
        by: IntoColumns | None = None,
        case: object = None,
        control: object = None,
        direction: Direction = "higher",
        weights: IntoColumn | None = None,
        counts: IntoColumn | None = None,
    ) -> FrameT:
        """Precision against recall at every threshold.

        Parameters
        ----------
        prevalence
            The share of cases in the population that precision is for. By default the sample's.

        Returns
        -------
        DataFrame or LazyFrame
            A row for each distinct value of each `marker`, after one that calls nobody positive.

            - `threshold`: subjects at or beyond it are positive.
            - `recall`: the share of cases who are positive, which is the sensitivity.
            - `precision`: the share of positives who are cases, or 1 where nobody is positive.
            - `note`: why a number is missing, or should be read with care.

        Examples
        --------
        >>> found = roc.datasets.pancreas().roc.precision_recall("status", "ca125")
        >>> found.select("threshold", pl.col("recall", "precision").round(3)).row(40)
        (32.4, 0.367, 0.805)
        """
        from polars_roc.verbs.precision_recall import PrecisionRecall

        return self._run(PrecisionRecall, locals())
