"""Where the names of points go, so that they cover nothing and their leader lines never cross."""

import numpy as np
from numpy.typing import NDArray

LINE_PIXELS = 13

Pixels = NDArray[np.float64]


def text_pixels(text: str) -> float:
    """A generous width of the text in a sans-serif font of 10 pixels."""
    return sum(
        3.2 if letter in " .,:;'|!fijltI" else
        10.0 if letter in "mwMW@%" or ord(letter) > 0x2000 else
        7.4 if letter.isupper() else 5.8
        for letter in text
    )  # fmt: skip


def label_heights(x: Pixels, y: Pixels, column: float, height: float) -> Pixels:
    """The height of each point's label, in a column beyond all the points. All are in pixels.

    The labels are spread a line apart, near their points' heights. They are then dealt to the
    points so that the leader lines are as short as can be in total. No two can cross, because
    swapping the ends of two lines that cross would shorten them.
    """
    from scipy.optimize import linear_sum_assignment

    steps = LINE_PIXELS * np.arange(len(y))
    # Heights are a line apart exactly when they still rise after these steps are taken off.
    rest = np.sort(y) - steps
    rising = (np.maximum.accumulate(rest) + np.minimum.accumulate(rest[::-1])[::-1]) / 2
    slots = steps + rising.clip(LINE_PIXELS / 2, height - LINE_PIXELS / 2 - steps[-1])
    lengths = np.hypot((x - column)[:, None], y[:, None] - slots)
    dealt: Pixels = slots[linear_sum_assignment(lengths)[1]]
    return dealt
