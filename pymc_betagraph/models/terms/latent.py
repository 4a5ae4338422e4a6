"""Latent positions: a low-rank term for what ties two nodes, where no covariate says it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.graph.graph import edge_list
from pymc_betagraph.models.component import Choices, Term, Values
from pymc_betagraph.models.positions.alignment import sizes
from pymc_betagraph.models.positions.dimensions import checked_dimensions
from pymc_betagraph.models.positions.start import RoughPositions, rough_positions
from pymc_betagraph.models.positions.summary import MOST_DRAWS, Positions, weighted
from pymc_betagraph.models.priors.prior import CORRELATION, Prior, half_normal
from pymc_betagraph.notices import Kind, Notice
from pymc_betagraph.numerics.jit import Floats

if TYPE_CHECKING:
    from pymc_betagraph.models.builder import Builder
    from pymc_betagraph.results.protocol import Fitted

_ROUGH = "sender_position", "receiver_position", "latent_information"
_MOST_SLOPES = 5
_NO_MAP = (
    "With positions the MAP is left blank, since the density peaks where they fit the noise. Go "
    "by the posterior median."
)


@dataclass(frozen=True, eq=False)
class Latent(Term):
    """The inner product of the sender's position and the receiver's."""

    dimensions: int

    kind, option, order = "latent", "latent", 15
    variables = ("sender_position", "receiver_position")
    has_mode, steady = False, True
    # The many positions make a trajectory turn back before the few scales have moved far.
    min_depth = 6

    @classmethod
    def chosen(cls, choices: Choices) -> Self | None:
        if (asked := choices.options.get("latent")) is None:
            return None
        return cls(choices.graph, checked_dimensions(asked, choices.graph))

    @property
    def description(self) -> str:
        return f"{self.dimensions} latent dimension" + "s" * (self.dimensions > 1)

    def value(self, values: Values, pairs: PairList) -> Any:
        senders, receivers = (values[name] for name in self.variables)
        if not isinstance(senders, np.ndarray):
            from pymc_betagraph.ops.low_rank import low_rank_entries

            return low_rank_entries(senders, receivers, pairs.rows, pairs.cols)
        axes = range(self.dimensions)
        return sum(senders[..., pairs.rows, k] * receivers[..., pairs.cols, k] for k in axes)

    def default_priors(self, builder: Builder) -> dict[str, Prior]:
        shared = {} if self.graph.bipartite else {"latent_symmetry": CORRELATION}
        return {"latent_scale": half_normal(1.0), **shared}

    def rough(self, builder: Builder) -> Values:
        found = zip(_ROUGH, rough_positions(builder, self.dimensions), strict=True)
        return {name: np.asarray(x)[None] for name, x in found}

    def build(self, builder: Builder) -> Values:
        from pymc_betagraph.models.positions.variables import add_positions

        return add_positions(builder, RoughPositions(*(builder.rough.values[x][0] for x in _ROUGH)))

    def identified(self, posterior: Any) -> Mapping[str, Any]:
        """The products' overall size, and for each node the product on its most affected edge."""
        import xarray as xr

        senders, receivers = (posterior[name].to_numpy() for name in self.variables)
        pairs = self._telling_pairs(senders, receivers)
        ends = zip(self.graph.senders[pairs.rows], self.graph.receivers[pairs.cols], strict=True)
        products = self.value(dict(zip(self.variables, (senders, receivers), strict=True)), pairs)
        labels, dims = {"pair": [f"{i} -> {j}" for i, j in ends]}, ("chain", "draw", "pair")
        # The size of a single dimension near the noise wanders slowly, and changes no prediction.
        size = np.linalg.norm(sizes(*weighted(self.graph, senders, receivers)), axis=-1)
        return {
            "latent_size": xr.DataArray(size, dims=dims[:2]),
            "latent_product": xr.DataArray(products, labels, dims),
        }

    def positions(self, fitted: Fitted) -> Positions:
        """The posterior's positions, aligned."""
        values = fitted.typical(MOST_DRAWS).values
        return Positions(self.graph, *(values[name] for name in self.variables))

    def notices(self, fitted: Fitted) -> list[str]:
        lines = [self.positions(fitted).sentence, *_beside_ml(fitted), _NO_MAP]
        return [Notice(line, Kind.HARMLESS) for line in lines]

    def _telling_pairs(self, senders: Floats, receivers: Floats) -> PairList:
        """Judging every product would take long, and among thousands some R-hat is always high."""
        rows, cols, _ = edge_list(self.graph, "latent=")
        # The chains' last draws show a node on which any one of them is stuck.
        last = dict(zip(self.variables, (senders[:, -1], receivers[:, -1]), strict=True))
        order = np.argsort(-np.sum(self.value(last, PairList(rows, cols)) ** 2, axis=0))
        firsts = (np.unique(nodes[order], return_index=True)[1] for nodes in (rows, cols))
        chosen = order[np.union1d(*firsts)]
        return PairList(*np.unique([rows[chosen], cols[chosen]], axis=1))


def _beside_ml(fitted: Fitted) -> list[str]:
    """Each slope, beside that of the model without positions."""
    assert fitted.model.design is not None
    estimate, names = fitted.estimate, fitted.model.design.names
    with_them = np.median(fitted.typical().values["coefficient"], axis=0)
    without = estimate.split(estimate.values)["coefficient"]
    gaps = np.abs(with_them - without) / estimate.split(estimate.standard_errors())["coefficient"]
    shown = [k for k in np.argsort(-gaps, kind="stable") if k and not np.isnan(gaps[k])]
    if not shown:
        return []
    parts = [f"{with_them[k]:.3g} against {without[k]:.3g} for {names[k]!r}" for k in shown]
    rest = "; compare() has the others" * (len(parts) > _MOST_SLOPES)
    return [
        "Positions can take over part of what a covariate explains. The posterior median with "
        f"them, against ML without them, is {', '.join(parts[:_MOST_SLOPES])}{rest}."
    ]
