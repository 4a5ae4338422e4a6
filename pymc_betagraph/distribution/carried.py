"""The built-in models of a panel, in which each pair's residual carries over by `phi`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.basic import NormalRV

from pymc_betagraph.distribution.betacounts import BetaCounts, BetaCountsRV, draw_counts
from pymc_betagraph.distribution.betagraph import BetaGraph
from pymc_betagraph.distribution.constants import folded
from pymc_betagraph.distribution.layout import Layout
from pymc_betagraph.distribution.random import BetaGraphRV, Parameters, inside, with_flow_back
from pymc_betagraph.distribution.variable import GraphDistribution
from pymc_betagraph.graph.panel_index import Series
from pymc_betagraph.internals.pymc_helpers import check_parameters, register_logp
from pymc_betagraph.ops.carry_over import CarriedSum, CountsByEdge
from pymc_betagraph.ops.incomplete import LogOddsAt


class CarriedWeightsRV(BetaGraphRV):
    """The quantile residuals are an autoregression, and `rho` joins what is new in them."""

    @staticmethod
    def draw(parameters: Parameters, layout: Layout, dtype: str, rng: Any) -> tuple[Any, Any]:
        a, b, offset = _by_edge(parameters, layout)
        rng, z = NormalRV(dtype="float64").make_node(rng, None, pt.zeros_like(a), 1.0).outputs
        if parameters.rho is not None:
            z = with_flow_back(z, parameters.rho, layout)
        series = Series.of(layout.data)
        kept = _kept(parameters.phi, series)
        z = pt.sqrt(1 - kept**2) * z
        # Each round doubles how far back the sums reach.
        for doubling in range(int(np.diff(series.starts).max() - 1).bit_length()):
            before = np.maximum(np.arange(len(series.pair)) - 2**doubling, 0)
            z, kept = z + kept * z[..., before], kept * kept[..., before]
        return rng, inside(pt.sigmoid(LogOddsAt().of(z, a, b) + offset), dtype)


class CarriedCountsRV(BetaCountsRV):
    """A count's size and shapes follow how far the count before it was from its own mean."""

    @staticmethod
    def draw(parameters: Parameters, layout: Layout, dtype: str, rng: Any) -> tuple[Any, Any]:
        series, (a, b, offset) = Series.of(layout.data), _by_edge(parameters, layout)
        kept, turns = _kept(parameters.phi, series), np.arange(len(series.pair))
        turns -= series.starts[series.pair]
        counts = lasting = pt.zeros_like(a)
        for turn in range(turns.max() + 1):
            now = np.flatnonzero(turns == turn)
            p, q, own, k = (x[..., now] for x in (a, b, offset, kept))
            moved = own + k * lasting[..., now - 1]
            rng, drawn = draw_counts(moved, p / (1 - k**2), q / (1 - k**2), rng)
            counts = counts[..., now].set(drawn)
            lasting = lasting[..., now].set(_lasting(drawn, own, p, q))
        return rng, counts.astype(dtype)


@register_logp(CarriedWeightsRV)
def _weights_logp(op: Any, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Any:
    (a, b, offset, rho, phi), series = op.named(inputs), Series.of(op.layout.data)
    w = values[0].astype("float64")
    valid = (w > 0) & (w < 1)
    log_w, log_rest = (f(pt.where(valid, w, 0.5)) for f in (pt.log, lambda x: pt.log1p(-x)))
    back = np.zeros(0, np.int64) if rho is None else op.layout.reverse
    rho, lags = 0.0 if rho is None else rho, np.unique(series.gaps, return_inverse=True)
    given = a, b, folded(log_w - log_rest) - offset, phi, rho
    logp = CarriedSum().batched(*given, series.rows, series.cols, series.pair, *lags, back)[0]
    logp += folded(pt.where(valid, -log_w - log_rest, -np.inf).sum(-1))
    return _checked(logp, a, b, phi, rho)


@register_logp(CarriedCountsRV)
def _counts_logp(op: Any, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Any:
    parameters, series = op.named(inputs), Series.of(op.layout.data)
    y, (rows, cols) = folded(values[0].astype("float64")), op.layout.ends
    a, b, kept = parameters.a[..., rows], parameters.b[..., cols], _kept(parameters.phi, series)
    lasting = _lasting(y, parameters.offset, a, b)[..., np.arange(len(rows)) - 1]
    narrower = 1 / (1 - kept**2)
    given = y, parameters.offset + kept * lasting, a * narrower, b * narrower
    logp = CountsByEdge().batched(*given)[0].sum(-1)
    logp += folded(pt.where(((y >= 0) & pt.eq(y, pt.floor(y))).all(-1), 0.0, -np.inf))
    return _checked(logp, parameters.a, parameters.b, parameters.phi, 0.0)


class _Carried(GraphDistribution):
    """It takes a panel's `Graph` as `observed`, and an offset for each of its edges."""

    @classmethod
    def dist(cls, a: Any, b: Any, *, edges: Any = None, **kwargs: Any) -> Any:  # type: ignore[override]
        more = (kwargs.pop(name, None) for name in Parameters._fields[2:])
        given = Parameters(a, b, *more).given()
        # The parent's checks are for arguments that a user wrote.
        make = super(GraphDistribution, cls).dist
        return make([*given.values()], layout=edges, given=[*given], **kwargs)


class CarriedWeights(_Carried, BetaGraph):
    """`BetaGraph` with `phi`."""

    rv_type = CarriedWeightsRV
    rv_op = staticmethod(CarriedWeightsRV.build)


class CarriedCounts(_Carried, BetaCounts):
    """`BetaCounts` with `phi`."""

    rv_type = CarriedCountsRV
    rv_op = staticmethod(CarriedCountsRV.build)


def _by_edge(parameters: Parameters, layout: Layout) -> Any:
    (rows, cols), (a, b, offset) = layout.ends, parameters[:3]
    return pt.broadcast_arrays(a[..., rows], b[..., cols], offset)


def _kept(phi: TensorVariable, series: Series) -> TensorVariable:
    """By edge, φ to the power of the gap before it, and 0 for a pair's first."""
    lags, lag = np.unique(series.gaps, return_inverse=True)
    return pt.stack([phi ** int(k) if k else 0.0 * phi for k in lags], axis=-1)[..., lag]


def _lasting(y: Any, offset: Any, a: Any, b: Any) -> TensorVariable:
    """`CountDistribution.lasting`, for tensors."""
    return pt.log((y * b + (a + b)) / (pt.exp(offset) * a + (a + b)))


def _checked(logp: Any, a: Any, b: Any, phi: Any, rho: Any) -> TensorVariable:
    within = pt.abs(phi) < 1, pt.abs(rho) < 1
    return check_parameters(logp, a > 0, b > 0, *within, msg="a > 0, b > 0, |phi| < 1, |rho| < 1")
