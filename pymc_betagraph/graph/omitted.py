"""What a table holds beside a graph's edges, so that its zeros can be brought back."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.numerics.jit import Ints

# The numbers of senders, receivers and observed periods. A cell's key is its flat position.
Shape = tuple[int, int, int]


class Cells(NamedTuple):
    """Observations by key, with their scaled weights: 0, 1, or NaN for a blank in a list."""

    keys: Ints
    weights: np.ndarray

    @classmethod
    def none(cls) -> Cells:
        """No observation."""
        return cls(np.zeros(0, np.int64), np.zeros(0, np.float32))


@dataclass(frozen=True, eq=False, kw_only=True)
class Omitted:
    """The pairs that are no edges.

    Attributes
    ----------
    zeros, ones
        How many listed weights of exactly 0 and 1 were left out.
    unlisted, unlisted_are_zero
        How many pairs a list does not mention, and whether they stand for zeros.
    cells
        The observations that were left out, or None if they are not known one by one.
    covariates
        Their own covariates, where a pair's repeats may differ in them.
    """

    zeros: int = 0
    ones: int = 0
    unlisted: int = 0
    unlisted_are_zero: bool = False
    cells: Cells | None = field(default_factory=Cells.none)
    covariates: Columns = field(default_factory=dict)


def nodes_present(shape: Shape, keys: Ints, bipartite: bool) -> tuple[np.ndarray, np.ndarray]:
    """Which senders and receivers take part in each period, given the cells that have a value.

    Without periods, every node does.
    """
    senders, receivers = (np.full((size, shape[2]), shape[2] == 1) for size in shape[:2])
    if shape[2] > 1:
        rows, cols, periods = np.unravel_index(keys, shape)
        senders[rows, periods] = receivers[cols, periods] = True
    return (senders, receivers) if bipartite else (senders | receivers,) * 2


def count_pairs(shape: Shape, keys: Ints, bipartite: bool) -> int:
    """The number of possible pairs, over all periods. `keys` are the cells that have a value."""
    senders, receivers = (side.sum(axis=0) for side in nodes_present(shape, keys, bipartite))
    return int(senders @ (receivers - (not bipartite)))


def unlisted_cells(shape: Shape, keys: Ints, blanks: Ints, bipartite: bool) -> Ints:
    """The possible pairs that are neither among the `keys` with a value nor among the `blanks`."""
    senders, receivers = nodes_present(shape, keys, bipartite)
    unlisted = senders[:, None, :] & receivers[None, :, :]
    unlisted.flat[keys] = unlisted.flat[blanks] = False
    if not bipartite:
        unlisted[np.diag_indices(shape[0])] = False
    return np.flatnonzero(unlisted)


def count_unlisted(shape: Shape, keys: Ints, blanks: Ints, bipartite: bool) -> int:
    """The number of `unlisted_cells`, without listing them. No cell may be given twice."""
    senders, receivers = nodes_present(shape, keys, bipartite)
    rows, cols, periods = np.unravel_index(blanks, shape)
    possible = np.count_nonzero(senders[rows, periods] & receivers[cols, periods])
    return count_pairs(shape, keys, bipartite) - len(keys) - int(possible)
