"""Read back what a plot holds."""

import numpy as np

AWKWARD = [
    "$x$",
    r"$\nosuch{$",
    "<b>bold</b>",
    "_a",
    "=1+1",
    "</script><img src=x onerror=\"document.title='hit'\">",
    "{{ 7 * 7 }}",
    "Start " + "long" * 60 + " end",
]


def points(ax, gid):
    """The x and the y of the marks with this name."""
    return np.concatenate([line.get_xydata() for line in ax.lines if line.get_gid() == gid]).T


def segments(ax, gid):
    """Intervals, by segment, end and coordinate."""
    return np.array([s for c in ax.collections if c.get_gid() == gid for s in c.get_segments()])


def names(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def legend(ax):
    [found] = [ax.get_legend()] if ax.get_legend() else ax.figure.legends
    return [text.get_text() for text in found.get_texts()]


def overlaps(texts):
    """How many pairs of texts cover each other, once drawn."""
    texts[0].figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in texts]
    return sum(box.count_overlaps(boxes[:k]) for k, box in enumerate(boxes))
