"""The distribution of a table of counts: its random variable, its log probability and its class."""

from __future__ import annotations

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import PoissonRV

from pymc_betagraph.distribution.constants import folded
from pymc_betagraph.distribution.layout import Layout, name_cell
from pymc_betagraph.distribution.random import GraphRV, Parameters, log_gamma
from pymc_betagraph.distribution.shapes import with_fixed_nodes
from pymc_betagraph.distribution.shifted import along_edges, shifted_inputs
from pymc_betagraph.distribution.variable import GraphDistribution, typical_value
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.counts import MOST_COUNT, are_counts, as_counts
from pymc_betagraph.graph.graph import Graph
from pymc_betagraph.internals.pymc_helpers import check_parameters, register_logp
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.ops.counts import CountSum


class BetaCountsRV(GraphRV):
    """Whole numbers."""

    name = "BetaCounts"
    _print_name = ("BetaCounts", "\\operatorname{BetaCounts}")
    family, own_units, default_dtype = "counts", True, "int64"

    @staticmethod
    def checked_graph(graph: Graph) -> Graph:
        counts = as_counts(graph)
        # Adding the zeros here would put the edges out of step with the user's offset.
        if counts.n_edges != graph.n_edges:
            raise InputError(
                f"This graph was read without its {counts.n_edges - graph.n_edges:,} zeros, which "
                'BetaCounts needs. Read it with boundary="keep", or convert it with '
                'as_graph(graph, boundary="keep").'
            )
        return counts

    @staticmethod
    def check_matrix(weights: Floats, mask: Bools) -> None:
        if (wrong := mask & ~are_counts(weights)).any():
            raise InputError(
                f"{name_cell(weights, wrong)}, and in all {wrong.sum():,} are not whole numbers "
                f"from 0 to {MOST_COUNT:g}. Round averaged or weighted counts, mark an unknown one "
                "as NaN, or use BetaGraph for amounts."
            )

    @staticmethod
    def draw(parameters: Parameters, layout: Layout, dtype: str, rng: Any) -> tuple[Any, Any]:
        a, b = with_fixed_nodes(parameters.a, parameters.b, layout.edges)
        offset = pt.constant(np.float64(0)) if parameters.offset is None else parameters.offset
        if layout.form == "matrix":
            mask = layout.mask(a.shape[-1])
            a, b, offset = a[..., :, None], b[..., None, :], pt.where(mask, offset, 0)
        else:
            a, b = a[..., layout.ends[0]], b[..., layout.ends[1]]
        rng, counts = draw_counts(offset, a, b, rng)
        return rng, (pt.where(mask, counts, 0) if layout.form == "matrix" else counts).astype(dtype)


def draw_counts(offset: Any, a: Any, b: Any, rng: Any) -> tuple[Any, TensorVariable]:
    """The next random state, and a count for each element."""
    logs = []
    for shape in pt.broadcast_arrays(pt.exp(offset), a, b):
        rng, drawn = log_gamma(shape, rng)
        logs.append(drawn)
    rate = pt.exp(pt.minimum(logs[0] + logs[1] - logs[2], np.log(MOST_COUNT)))
    rng, counts = PoissonRV(dtype="int64").make_node(rng, None, rate).outputs
    return rng, pt.minimum(counts, np.int64(MOST_COUNT))


@register_logp(BetaCountsRV)
def _beta_counts_logp(
    op: BetaCountsRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any
) -> TensorVariable:
    parameters = op.named(inputs)
    a, b = with_fixed_nodes(parameters.a, parameters.b, op.layout.edges)
    y, offset, edges = along_edges(values[0].astype("float64"), parameters._replace(a=a), op.layout)
    y = folded(y)
    valid = (y >= 0) & (y <= MOST_COUNT) & pt.eq(y, pt.floor(y))
    nothing = pt.zeros((y.type.shape[-1] or y.shape[-1],), "float64")
    given = shifted_inputs(nothing, a, b, offset, edges, slice(None))
    logp = CountSum().batched(*given, folded(pt.where(valid, y, 0).astype("int64")))[0]
    logp += folded(pt.where(valid.all(-1), 0.0, -np.inf))
    return check_parameters(logp, a > 0, b > 0, msg="a > 0, b > 0")


class BetaCounts(GraphDistribution, pm.Discrete):
    r"""A directed graph with independent beta negative binomial counts, zeros included.

    With u_ij ~ Beta(a_i, b_j), the count y_ij is negative binomial with size r_ij = exp(offset_ij)
    and mean r_ij u_ij / (1 - u_ij), so that

        P(y) = Γ(r + y) / (y! Γ(r)) · B(a + y, b + r) / B(a, b).

    For a log-linear model η, pass ``offset = η - ln(a / b)``. The shapes then set the spread
    alone, and the mean is exp(η) b / (b - 1).

    | | |
    |---|---|
    | Support | 0, 1, 2, ... on the edges; other entries are ignored, and drawn as 0 |
    | Mean | r_ij a_i / (b_j - 1), if b_j > 1 |

    Parameters
    ----------
    a : tensor_like of float
        The senders' shapes (a > 0). Leading axes are a batch; a scalar serves all nodes.
    b : tensor_like of float
        The receivers' shapes (b > 0). A small one gives a heavy upper tail. Draws stop at 1e18.
    offset : tensor_like of float, optional
        ln r, by default 0. It is a matrix of senders by receivers, or broadcasts to one. For a
        `Graph` it may instead have one value per edge, in the order of its `to_pandas()`, but
        then `predict` knows nothing of other pairs.
    edges : array_like or sparse matrix, optional
        True where a pair is an edge. The default is all i ≠ j, or all pairs if `a` and `b`
        differ in length. A `Graph` brings its own.
    observed : matrix, pm.Data or Graph, optional
        In a matrix, NaN marks an unknown count. Read a `Graph` with ``boundary="keep"``.
    **kwargs : dict
        PyMC's own options, such as `dims` and `shape`.

    Examples
    --------
    >>> counts = np.array([[0, 3, 0], [12, 0, 1], [0, np.nan, 0]])
    >>> with pm.Model() as model:
    ...     a, b = pm.LogNormal("a", 1, 1, shape=3), pm.LogNormal("b", 1, 1, shape=3)
    ...     y = bg.BetaCounts("y", a=a, b=b, offset=pm.Normal("level"), observed=counts)
    >>> y.type.shape, y.dtype
    ((3, 3), 'int64')

    Then sample with ``bg.fit(model)``, or with ``pm.sample(initvals=bg.ml_initvals())``.
    """

    rv_type = BetaCountsRV
    rv_op = staticmethod(BetaCountsRV.build)

    def __new__(
        cls,
        name: str,
        a: Any,
        b: Any,
        *,
        offset: Any = None,
        edges: Any = None,
        observed: Any = None,
        **kwargs: Any,
    ) -> Any:
        _refuse_rho(kwargs)
        return super().__new__(
            cls, name, a, b, offset=offset, edges=edges, observed=observed, **kwargs
        )

    @classmethod
    def dist(cls, a: Any, b: Any, *, offset: Any = None, edges: Any = None, **kwargs: Any) -> Any:
        """An unnamed variable in the matrix form, for `pm.draw` and `pm.logp`."""
        _refuse_rho(kwargs)
        return super().dist(a, b, offset=offset, edges=edges, **kwargs)

    @classmethod
    def _matrix_options(cls, observed: Any, layout: Layout, shape: Any) -> dict[str, Any]:
        # PyMC casts the data to the variable's type, which would hide a fraction in `pm.Data`.
        floating = isinstance(observed, Variable) and observed.dtype.startswith("float")
        return {"dtype": "float64"} if floating else {}

    def support_point(rv: Any, rng: Any, size: Any, *inputs: Any) -> TensorVariable:
        """The whole part of r a / b."""

        def typical(a: Any, b: Any, offset: Any) -> TensorVariable:
            size = 1.0 if offset is None else pt.exp(offset)
            return pt.floor(pt.minimum(size * a / b, MOST_COUNT))

        return typical_value(rv, size, inputs, typical)


def _refuse_rho(options: dict[str, Any]) -> None:
    if options.get("rho") is not None:
        raise InputError(
            "BetaCounts has no `rho`, since a copula does not carry over to counts. For "
            "reciprocity, add an effect to the offset that i → j and j → i share."
        )
