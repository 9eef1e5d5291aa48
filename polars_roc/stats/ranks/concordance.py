"""The concordance of a marker with an ordered outcome (Harrell et al. 1982; Uno et al. 2011).

A pair is comparable if the earlier outcome is an event. An event precedes a censoring at the same
time, and tied events are not comparable. The pair is concordant if the earlier subject has the
higher marker, and a tie in the marker counts half.
"""

from typing import NamedTuple

import numpy as np

from polars_roc.stats.arrays import Array, changes_in, pick, running_sum
from polars_roc.stats.ranks.sorting import find_levels
from polars_roc.stats.work import checkpoint


class Pairings(NamedTuple):
    """The weight of each subject's pairs per unit of its own weight, with shape (series, rows)."""

    concordant: Array
    as_earlier: Array  # the comparable pairs in which it has the event first
    as_later: Array


def _stages(outcome: Array, is_event: Array) -> tuple[Array, Array]:
    """Order each series' rows by outcome, and number their stages in that order.

    An event is comparable with exactly the subjects of a later stage.
    """
    order = np.argsort(np.where(is_event, outcome, np.nextafter(outcome, np.inf)), axis=1)
    outcome, is_event = pick(outcome, order), pick(is_event, order)
    closes = is_event[:, :-1] & ~(is_event[:, 1:] & (outcome[:, 1:] == outcome[:, :-1]))
    return order, running_sum(closes)


def _strictly_concordant(stage: Array, weights: Array, factor: Array, bounds: Array) -> Array:
    """The weight of each entry's concordant pairs, per unit of its own, without ties in the marker.

    The entries ascend in the marker within each series, and the series lie between the `bounds`.
    Two stages first differ in one bit. Taking the bits from the highest, the entries of a group
    agree in all the bits so far. Those with a 0 are earlier than those with a 1, so one running sum
    counts the pairs between the two, which then become groups of their own.
    """
    found: Array = np.zeros(len(stage))
    steps = np.arange(len(stage))
    position: Array = steps
    for bit in reversed(range(int(stage.max()).bit_length())):
        checkpoint()
        is_late = (stage & 1 << bit) > 0
        early, late = np.flatnonzero(~is_late), np.flatnonzero(is_late)
        order, count = np.concatenate([early, late]), len(early)
        stage, weights, factor, found, position = (
            column.take(order) for column in (stage, weights, factor, found, position)
        )
        early_bounds = early.searchsorted(bounds)
        late_bounds = bounds - early_bounds
        of_late, of_early = running_sum(weights[count:]), running_sum((weights * factor)[:count])
        # An early entry's position less its turn is the number of late ones before it.
        below = of_late.take(early - steps[:count])
        below -= np.repeat(of_late[late_bounds[:-1]], np.diff(early_bounds))
        found[:count] += factor[:count] * below
        found[count:] += np.repeat(of_early[early_bounds[1:]], np.diff(late_bounds))
        found[count:] -= of_early.take(late - steps[: len(late)])
        bounds = np.concatenate([early_bounds[:-1], count + late_bounds])
    restored = np.empty(len(found))
    restored[position] = found
    return restored


def _in_runs(edges: Array, inner: Array, weights: Array, factor: Array) -> tuple[Array, Array]:
    """Weigh each entry's pairs as the earlier and as the later subject, within its run.

    The runs lie between the `edges`. Stages ascend within a run, and change at the `inner` edges.
    """
    run = edges.searchsorted(inner[:-1], "right")
    of_all, of_events = running_sum(weights), running_sum(weights * factor)
    later = of_all[edges[run]] - of_all[inner[1:]]
    earlier = of_events[inner[:-1]] - of_events[edges[run - 1]]
    return factor * np.repeat(later, np.diff(inner)), np.repeat(earlier, np.diff(inner))


def pairings(
    values: Array, outcome: Array, is_event: Array, weights: Array, factor: Array
) -> Pairings:
    """Weigh each subject's concordant and comparable pairs, without forming the pairs.

    A comparable pair in which i is the earlier weighs w_i w_j f_i, for the `weights` w and the
    `factor` f. That is 1 for Harrell's C, 1 / G(T-)**2 for Uno's, and 0 for a subject without an
    event. Rows that take no part have no weight. Every pair is counted for both its subjects, so

        C = sum(w * concordant) / sum(w * (as_earlier + as_later)).

    `values` has the shape (series, rows), and the others that or (1, rows).
    `test_against_all_pairs` in `tests/stats/ranks/test_concordance.py` holds C equal to the sum
    over all pairs.
    """
    (rows, width), (by_outcome, stage) = values.shape, _stages(outcome, is_event)
    starts = np.arange(rows + 1) * width
    source = (by_outcome + starts[:-1, None]).ravel()
    stage = np.broadcast_to(stage, values.shape).astype(np.int32).ravel()
    weights, factor = (
        np.broadcast_to(pick(table, by_outcome), values.shape).ravel()
        for table in (weights, factor)
    )
    changes = changes_in(stage)
    changes[starts] = True
    as_earlier, as_later = _in_runs(starts, np.flatnonzero(changes), weights, factor)

    # Among equal values the earlier stages come first, so that those pairs are not counted here.
    markers = np.where(weights > 0, values.take(source), 0)
    _, edges, order = find_levels(markers, source // width, rows)
    stage, weights, factor = (column.take(order) for column in (stage, weights, factor))
    concordant = _strictly_concordant(stage, weights, factor, starts)
    if len(edges) <= len(order):
        changes = changes_in(stage)
        changes[edges] = True
        concordant += np.add(*_in_runs(edges, np.flatnonzero(changes), weights, factor)) / 2
    found = np.empty((3, len(order)))
    found[0, source.take(order)] = concordant
    found[1, source], found[2, source] = as_earlier, as_later
    return Pairings(*found.reshape(3, rows, width))
