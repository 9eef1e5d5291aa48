"""Operating points on a ROC chart, with interval bars as in Pepe, Longton and Janes (2009)."""

from typing import Any

import altair as alt
import numpy as np
import polars as pl

from polars_roc.plot.lines import INK, part
from polars_roc.stats.arrays import Array

# The sizes of a label in pixels, and the places tried for it: the nearest first.
_LETTER, _HALF_HEIGHT = 6.4, 7
_GAPS = (7, 20, 36, 56)
_SIDES = ((1, -1), (-1, 1), (1, 1), (-1, -1), (1, 0), (-1, 0), (0, -1), (0, 1))


def _dotted(x: Any, y: Any) -> Array:
    """Evenly spaced dots along a path, as the two rows of an array."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    length = np.r_[0, np.hypot(np.diff(x), np.diff(y)).cumsum()]
    steps = np.arange(0, length[-1] + 0.005, 0.005)
    return np.array([np.interp(steps, length, x), np.interp(steps, length, y)])


def _placed(points: pl.DataFrame, curves: pl.DataFrame, size: int) -> pl.DataFrame:
    """Give each label of one panel the place where it covers least."""
    ink = [_dotted(path["fpr"], path["tpr"]) for path in curves.partition_by("line")]
    ink.append(_dotted([0, 1], [0, 1])[:, ::4])
    for point in points.iter_rows(named=True):
        if None not in (point["left"], point["right"]):
            ink.append(_dotted([point["left"], point["right"]], [point["tpr"]] * 2))
        if None not in (point["lower"], point["upper"]):
            ink.append(_dotted([point["fpr"]] * 2, [point["lower"], point["upper"]]))
    dots = np.hstack(ink).T * size
    gaps = np.repeat(_GAPS, len(_SIDES))[:, None]
    sides = np.tile(_SIDES, (len(_GAPS), 1))
    boxes = [(spot, np.array([4, 4])) for spot in points.select("fpr", "tpr").to_numpy() * size]
    places = []
    for x, y, label in points.select("fpr", "tpr", "label").iter_rows():
        half = np.array([len(label) * _LETTER / 2, _HALF_HEIGHT])
        corners = np.array([x, y]) * size + sides * gaps
        centres = corners + sides * half
        cost = gaps[:, 0] / 3 + (np.abs(centres[:, None] - dots) < half + 2).all(axis=2).sum(axis=1)
        cost += 1000 * (np.abs(centres - size / 2) + half > size / 2).any(axis=1)
        for centre, other in boxes:
            cost += 200 * (np.abs(centres - centre) < half + other).all(axis=1)
        best = cost.argmin()
        boxes.append((centres[best], half))
        leader = corners[best] / size if gaps[best, 0] > _GAPS[0] else (x, y)
        places.append([*centres[best] / size, *leader])
    names = dict.fromkeys(("label_x", "label_y", "leader_x", "leader_y"), pl.Float64)
    return points.hstack(pl.DataFrame(places, schema=names, orient="row"))


def with_places(points: pl.DataFrame, curves: pl.DataFrame, size: int) -> pl.DataFrame:
    """Add where each label goes, and where the line that leads to a distant one ends."""
    if "panel" not in points.columns:
        return _placed(points, curves, size)
    return pl.concat(
        _placed(own, curves.filter(pl.col("panel") == own["panel"][0]), size)
        for own in points.partition_by("panel")
    )


def point_layers(x: dict[str, Any], y: dict[str, Any], color: dict[str, Any]) -> list[alt.Chart]:
    """`x` and `y` hold the axes' titles and scales."""

    def at(across: str, up: str) -> alt.Chart:
        chart: alt.Chart = part("point").encode(alt.X(f"{across}:Q", **x), alt.Y(f"{up}:Q", **y))
        return chart

    def cap(across: str, up: str, shape: str) -> alt.Chart:
        mark = at(across, up).mark_point(shape=shape, size=56, strokeWidth=1.2, opacity=1)
        chart: alt.Chart = mark.encode(**color)
        return chart

    text: dict[str, Any] = {"fontSize": 11, "baseline": "middle"}
    label = at("label_x", "label_y").encode(text="label:N")
    return [
        at("fpr", "lower").mark_rule(strokeWidth=1.2).encode(y2="upper:Q", **color),
        at("left", "tpr").mark_rule(strokeWidth=1.2).encode(x2="right:Q", **color),
        *(cap("fpr", limit, "M-1,0L1,0") for limit in ("lower", "upper")),
        *(cap(limit, "tpr", "M0,-1L0,1") for limit in ("left", "right")),
        at("fpr", "tpr")
        .mark_rule(color=INK, strokeWidth=0.5)
        .encode(x2="leader_x:Q", y2="leader_y:Q"),
        at("fpr", "tpr").mark_circle(size=55, opacity=1, stroke="white").encode(**color),
        label.mark_text(color=INK, **text),
    ]
