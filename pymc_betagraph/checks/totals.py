"""Do the table's totals and its share of zeros look like those of tables drawn from its fit?

A fit follows the data's own totals, so these checks are conservative. One that fails shows that
the sums from `predict` cannot be trusted.
"""

from __future__ import annotations

from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from pymc_betagraph.graph.flows import edge_flows
from pymc_betagraph.graph.graph import edge_times
from pymc_betagraph.models.draws import Joint
from pymc_betagraph.numerics.jit import Bools, Floats
from pymc_betagraph.results.groups import groups_of
from pymc_betagraph.results.protocol import Fitted
from pymc_betagraph.results.requests import Request

_SIDES = {"outflows": "sender", "inflows": "receiver"}
NAMES = (*_SIDES, "total", "zeros")


class Finding(NamedTuple):
    """A row of the checks. `score` is its distance from the replicates, in standard deviations."""

    name: str
    observed: float
    lower: float
    upper: float
    p_value: float
    expected: float
    score: float

    def fails(self, prob: float, checks: int) -> bool:
        """Whether it is a misfit, by Bonferroni's bound for so many checks.

        Few replicates cannot give so small a p-value, so a large enough score will do as well.
        """
        level = (1 - prob) / checks
        far = self.p_value <= level or self.score >= -special.ndtri(level / 2)
        return bool(self.p_value <= 1 - prob and far)

    @property
    def meaning(self) -> str:
        """What is wrong if it fails."""
        if self.name == "total":
            expected, observed = (_rounded(x) for x in (self.expected, self.observed))
            return f"it expects a total of {expected} where the table has {observed} (total)"
        if self.name == "zeros":
            shares = f"{self.expected:.1%} zeros where the table has {self.observed:.1%}"
            return f"it expects {shares} (zeros)"
        return f"it misses the totals of some {_SIDES[self.name]}s ({self.name})"


class Totals:
    """Collects the sums over the `known` edges of drawn tables."""

    def __init__(self, fit: Fitted, known: Bools, rng: np.random.Generator) -> None:
        graph, edges = fit.graph, fit.model.edges("check_fit")
        self._model, self._known = fit.model, known
        # With a stream of its own, it leaves the other checks' random numbers as they are.
        self._rng = np.random.default_rng(deepcopy(rng).integers(2**63))
        request = Request(edges.rows, edges.cols, {}, None, [], edge_times(graph)).at(known)
        self._sides = {name: groups_of(graph, request, by) for name, by in _SIDES.items()}
        flows = edge_flows(graph, "check_fit")
        # This keeps the log of an empty total finite.
        self._floor = flows.min(initial=1.0, where=flows > 0) / 2
        self._data = self._measure(flows[None])
        self._drawn: list[dict[str, Floats]] = []
        self._redrawn: list[dict[str, Floats]] = []

    def add_drawn(self, joint: Joint) -> None:
        """Draw a table at each draw of the parameters."""
        self._drawn.append(self._measure(self._flows(self._random(joint))))

    def add_refitted(self, values: Floats, refit: Joint) -> None:
        """Add one table that was drawn from the ML estimate, and draw another from its refit.

        The second differs from the first as the first does from the truth, which shows ML's bias.
        """
        again = np.where(refit.marginal.known, self._random(refit), values)
        self._drawn.append(self._measure(self._flows(values[None])))
        self._redrawn.append(self._measure(self._flows(again)))

    def findings(self, prob: float) -> list[Finding]:
        """A row for each of `NAMES`, but none for zeros where there can be none."""
        data, drawn = self._data, _stacked(self._drawn)
        if self._redrawn:
            redrawn = _stacked(self._redrawn)
            logs = (np.log(x["total"] + self._floor) for x in (data, drawn, redrawn))
            drawn["total"] *= np.exp(-_explained_bias(*logs))
            bias = _explained_bias(data["zeros"], drawn["zeros"], redrawn["zeros"])
            drawn["zeros"] = np.clip(drawn["zeros"] - bias, 0.0, 1.0)
        found = [self._of_nodes(name, np.r_[data[name], drawn[name]], prob) for name in _SIDES]
        totals, zeros = (np.r_[data[name], drawn[name]] for name in ("total", "zeros"))
        found.append(_compare("total", totals, np.log(totals + self._floor), prob, sides=2))
        if zeros.any() and (self._model.family.discrete or self._model.graph.limits[0]):
            found.append(_compare("zeros", zeros, zeros, prob, sides=2))
        return found

    def _of_nodes(self, name: str, totals: Floats, prob: float) -> Finding:
        """The root mean square over the nodes of the standardised log total. Low is no fault."""
        logs = np.log(totals + self._floor)
        # Standardising the data along with the replicates keeps them exchangeable.
        scores = (logs - logs.mean(axis=0)) / np.maximum(logs.std(axis=0), 1e-9)
        sizes = np.sqrt((scores**2).mean(axis=1))
        return _compare(name, sizes, sizes, prob, sides=1)

    def _random(self, joint: Joint) -> Floats:
        return joint._replace(marginal=joint.marginal.filled()).random(self._rng)

    def _flows(self, values: Floats) -> Floats:
        return self._model.family.flows(values, self._model.graph)

    def _measure(self, flows: Floats) -> dict[str, Floats]:
        flows = flows[:, self._known]
        sums = {name: groups.sums(flows) for name, groups in self._sides.items()}
        return sums | {"total": flows.sum(axis=1), "zeros": (flows == 0).mean(axis=1)}


def as_rows(findings: list[Finding]) -> pd.DataFrame:
    """In the form of the table of checks."""
    table = pd.DataFrame(findings).set_index("name").rename_axis("statistic")
    return table[["observed", "lower", "upper", "p_value"]]


def _compare(name: str, values: Floats, scaled: Floats, prob: float, sides: int) -> Finding:
    """The data's value comes first. `scaled` has the same values, on a more symmetric scale."""
    observed, drawn, count = values[0], np.sort(values[1:]), len(values)
    above, below = (drawn >= observed).sum(), (drawn <= observed).sum()
    p_value = min(sides * (1 + (above if sides == 1 else min(above, below))) / count, 1.0)
    # The data lie beyond the k-th most extreme replicate just when their p-value is under 1 - prob.
    k = max(int(np.ceil(round((1 - prob) * count / sides, 6))) - 1, 1)
    away = scaled - np.median(scaled[1:])
    same_side = away[1:][away[1:] * away[0] >= 0]
    spread = np.sqrt(np.mean(same_side**2))
    score = abs(away[0]) / spread if spread else np.inf
    lower = drawn[k - 1] if sides == 2 else 0.0
    return Finding(name, observed, lower, drawn[-k], p_value, float(np.median(drawn)), score)


def _explained_bias(data: Floats, drawn: Floats, redrawn: Floats) -> float:
    """As much of the replicates' distance from the data as ML's bias can explain.

    On a sparse panel the bootstrap overstates that bias, so it never counts against the fit.
    """
    centre = np.median(drawn)
    least, most = sorted((0.0, np.median(redrawn) - centre))
    return float(np.clip(centre - data[0], least, most))


def _stacked(parts: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([part[name] for part in parts]) for name in NAMES}


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
