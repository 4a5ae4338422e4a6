"""The steering code as kernels, for compiled graphs to call by symbol.

So it is compiled once per installation, whatever the graph, and only if a graph needs it.
"""

from __future__ import annotations

import numpy as np

from pymc_betagraph.numerics import partition, solver
from pymc_betagraph.numerics.components import Components
from pymc_betagraph.numerics.edges import Censored, Pairs
from pymc_betagraph.numerics.information import information, multiply
from pymc_betagraph.numerics.jit import Floats, Ints, as_int, kernel, pasted, subroutine


@subroutine
def _no_censored() -> Censored:
    nothing = np.empty(0, np.int64)
    return Censored(rows=nothing, cols=nothing, counts=nothing, limits=np.empty(0))


@kernel
def complete_pairs(n: int) -> Pairs:
    """All pairs i ≠ j."""
    inside, nodes, holes = np.full(n, 1), np.arange(n), np.full(n, -1)
    return Pairs(base=1, row_in=inside, col_in=inside, rows=nodes, cols=nodes, counts=holes)


@kernel
def complete_components(n: int) -> Components:
    """All pairs i ≠ j, as one component. Fewer than three nodes have no estimate, so none."""
    nodes = np.arange(2 * n)
    return Components(
        nodes=nodes,
        degrees=np.full(2 * n, n - 1),
        base=np.full(int(n > 2), 1),
        in_block=np.full(2 * n, 1),
        node_starts=np.arange(2) * 2 * n,
        receiver_starts=np.full(1, n),
        pair_starts=np.arange(2) * n,
        rows=nodes,
        cols=nodes,
        counts=np.full(n, -1),
        censored_starts=np.full(2, 0),
        censored=_no_censored(),
    )


_node_sums = pasted(partition.node_sums)


@kernel
def log_partition(
    theta: Floats, base: int, row_in: Ints, col_in: Ints, rows: Ints, cols: Ints, counts: Ints
) -> tuple[float, Floats]:
    """Z and its gradient, given the fields of `Pairs`."""
    sums = _node_sums(theta, Pairs(base, row_in, col_in, rows, cols, counts), as_int(1))
    for k in range(len(theta)):
        sums.by_node[k] = -sums.by_node[k]
    return sums.value, sums.by_node


@kernel
def product(theta: Floats, v: Floats, pairs: Pairs) -> Floats:
    """The information times v."""
    return multiply(information(theta, pairs, _no_censored()), v)


@kernel
def solve(theta: Floats, v: Floats, parts: Components) -> Floats:
    """The inverse information times v."""
    return solver.solve_information(theta, v, parts)


@kernel
def estimate(
    t: Floats, parts: Components, plain: bool, tol: float, max_iter: int
) -> tuple[Floats, Ints, int]:
    """The estimate, which is NaN where the solver failed, the statuses, and the steps."""
    theta, status, steps = solver.solve(t, parts, plain, tol, max_iter, t[:0])
    for k in range(len(theta)):
        theta[k] = theta[k] if status[k] == solver.CONVERGED else np.nan
    return theta, status, steps
