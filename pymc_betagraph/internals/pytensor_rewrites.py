"""PyTensor's rewriters remember each Op that they have seen, and an Op of ours holds its table."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from pymc_betagraph.internals import parts

_TRACKER = "pytensor.graph.rewriting.basic.OpToRewriterTracker"


@contextmanager
def forgetting_ops() -> Iterator[None]:
    """On leaving, empty that memory, so that a table is freed together with its result."""
    try:
        yield
    finally:
        parts.attempt(_TRACKER, _forget, lambda: None)


def _forget() -> None:
    kind = parts.find(_TRACKER)
    for tracker in gc.get_referrers(kind):  # PyTensor keeps no list of them.
        if type(tracker) is kind:
            tracker.get_trackers.cache_clear()
