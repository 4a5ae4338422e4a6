"""Notice when robust errors are well above those that a result shows."""

from __future__ import annotations

import numpy as np

from pymc_betagraph.ml.estimate import Estimate
from pymc_betagraph.notices import Kind, Notice
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.numerics.twoway import EXACT_NODES

# Beyond this the robust errors would take far longer than the fit.
MOST_EDGES = 2_000_000
# A node's robust error from fewer edges is mostly noise.
_FEWEST_EDGES = 8
# What counts as well above, and the allowance for chance, in units of 1 / √edges.
_WELL_ABOVE, _CHANCE = 1.15, 3.0
# One coefficient's ratio is noisier than a mean over nodes: more allowance, in units of 1 / √nodes.
_CHANCE_OF_ONE = 1.5
_NODE_ROWS = {
    "a": "a",
    "b": "b",
    "sender": "the sender effects",
    "receiver": "the receiver effects",
}


def too_narrow(estimate: Estimate, shown: Floats | None = None) -> list[str]:
    """A notice if the model's errors, or the posterior's that are `shown`, are too small.

    `shown` is in logs for a and b.
    """
    graph = estimate.graph
    nodes = len(graph.senders) + len(graph.receivers)
    if not graph.has_weights or graph.n_edges > MOST_EDGES or nodes > EXACT_NODES:
        return []
    with np.errstate(all="ignore"):
        unit = np.where(estimate.logged, estimate.values, 1.0)
        own = estimate.standard_errors("model") / unit if shown is None else shown
        ratios = estimate.standard_errors("robust") / unit / own
    ratios[estimate.counts < _FEWEST_EDGES] = np.nan
    degrees = graph.statistics.degrees
    # The correction for leverage errs on the wide side, by about this factor.
    generous = 1 + 2 * np.count_nonzero(degrees) / graph.n_edges
    least = _WELL_ABOVE * generous + _CHANCE / np.sqrt(graph.n_edges)

    found: dict[str, float] = {}
    for kind, values in estimate.split(ratios).items():
        if kind == "coefficient":
            named = zip(map(repr, estimate.blocks[kind][1:]), values[1:], strict=True)
            found |= {name: x for name, x in named if x > least + _CHANCE_OF_ONE / nodes**0.5}
        elif kind in estimate.node_rows and (known := values[np.isfinite(values)]).size:
            typical = float(np.exp(np.log(known).mean()))
            found |= {_NODE_ROWS[kind]: typical} if typical > least else {}
    if not found:
        return []
    worst = sorted(found.items(), key=lambda item: -item[1])[:4]
    sizes = ", ".join(f"{ratio:.1f} times for {name}" for name, ratio in worst)
    whose = "the model's" if shown is None else "the posterior's"
    text = f"The intervals are too narrow: robust standard errors exceed {whose}, {sizes}."
    return [Notice(f"{text} {_remedy(estimate, shown is None)}", Kind.NARROW)]


def _remedy(estimate: Estimate, of_ml: bool) -> str:
    if estimate.errors == "robust":
        robust = "Go by ML's robust errors"
    else:
        robust = f'Use errors="robust" (--errors robust){"" if of_ml else " for ML"}'
    if estimate.formula is None:
        return f'{robust}, or fit a formula, such as formula="log(distance)" or formula="1".'
    graph = estimate.graph
    if estimate.reciprocity or graph.bipartite or any(graph.limits):
        return f"{robust}, or add terms to the formula."
    return f"{robust}, or try `fit` with reciprocity=True (--reciprocity)."
