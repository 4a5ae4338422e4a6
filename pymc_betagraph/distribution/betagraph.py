"""The distribution of a graph's weights between 0 and 1."""

from __future__ import annotations

from typing import Any

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_betagraph.distribution import density  # noqa: F401  (registers itself)
from pymc_betagraph.distribution.layout import Layout
from pymc_betagraph.distribution.random import BetaGraphRV, inside
from pymc_betagraph.distribution.transform import EdgeLogOdds
from pymc_betagraph.distribution.variable import GraphDistribution, typical_value
from pymc_betagraph.graph.statistics import as_edge_set


class BetaGraph(GraphDistribution, pm.Continuous):
    r"""A directed graph with independent weights w_ij ~ Beta(a_i, b_j).

    With R_i the sum of ln w_ij over the edges out of i, and C_j the sum of ln(1 - w_ij) over the
    edges into j, the log-density is

        (a - 1)·R + (b - 1)·C - Σ ln B(a_i, b_j),

    and costs O(n + min(edges, holes)) once R and C are known. With `offset` or `rho` it takes
    one pass over the edges.

    | | |
    |---|---|
    | Support | 0 < w_ij < 1 on the edges; other entries are ignored, and drawn as 0 |
    | Mean | a_i / (a_i + b_j) |

    Parameters
    ----------
    a : tensor_like of float
        How much each node sends (a > 0). Leading axes are a batch; a scalar serves all nodes.
    b : tensor_like of float
        How much each node resists receiving (b > 0).
    offset : tensor_like of float, optional
        Added to each edge's log-odds: logit w_ij = offset_ij + logit u_ij, with
        u_ij ~ Beta(a_i, b_j). It is a matrix of senders by receivers, or broadcasts to one.
        For a `Graph` it may instead have one value per edge, in the order of its `to_pandas()`,
        but then `predict` knows nothing of other pairs.
    rho : tensor_like of float, optional
        The correlation of a Gaussian copula that joins i → j to j → i (-1 < rho < 1). It is
        refused with censoring, repeats or two sides.
    edges : array_like or sparse matrix, optional
        True where a pair is an edge. The default is all i ≠ j, or all pairs if `a` and `b`
        differ in length. A `Graph` or `Statistics` brings its own.
    observed : matrix, pm.Data, Graph or Statistics, optional
        Sets the variable's form: a matrix, one weight per edge, or R and C stacked.

    Examples
    --------
    >>> graph = bg.load_example("austria")
    >>> with pm.Model(coords={"node": graph.senders}) as model:
    ...     a = pm.LogNormal("a", 0, 5, dims="node")
    ...     b = pm.LogNormal("b", 0, 5, dims="node")
    ...     w = bg.BetaGraph("w", a=a, b=b, observed=graph)
    >>> w.type.shape
    (72,)

    Then sample with ``bg.fit(model)``, or with ``pm.sample(initvals=bg.ml_initvals())``.
    """

    rv_type = BetaGraphRV
    rv_op = staticmethod(BetaGraphRV.build)

    @classmethod
    def _matrix_options(cls, observed: Any, layout: Layout, shape: Any) -> dict[str, Any]:
        if observed is not None:
            return {}
        transform = EdgeLogOdds(as_edge_set(layout.edges, shape))
        return {"dtype": pytensor.config.floatX, "default_transform": transform}

    def support_point(rv: Any, rng: Any, size: Any, *inputs: Any) -> TensorVariable:
        """Each edge's mean weight, moved by its offset."""

        def mean(a: Any, b: Any, offset: Any) -> TensorVariable:
            moved = a / (a + b) if offset is None else pt.sigmoid(pt.log(a) - pt.log(b) + offset)
            return inside(moved, rv.dtype)

        return typical_value(rv, size, inputs, mean)
