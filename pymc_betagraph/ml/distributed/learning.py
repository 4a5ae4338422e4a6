"""A formula learns its levels, centres and knots from all partitions, as it would in memory."""

from __future__ import annotations

import ast
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.design.formula import MOST_COLUMNS, Formula
from pymc_betagraph.design.transforms import State
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.ml.distributed.design import BandDesign
from pymc_betagraph.ml.distributed.passes import Partitions
from pymc_betagraph.ml.distributed.quantiles import quantiles
from pymc_betagraph.numerics.jit import Floats

_LEARNING = ("C", "center", "scale", "poly", "bs", "cr")
# This many distinct values are more than the highest degree of a polynomial.
_FEW = 32


def check_learnable(formula: Formula) -> None:
    """Refuse the splines whose knots are quantiles of something else than all the values."""
    for call in chain.from_iterable(map(_calls, formula.factors.values())):
        name, given = ast.unparse(call.func), {keyword.arg for keyword in call.keywords}
        bounded = name == "bs" and given & {"lower_bound", "upper_bound"}
        if (name == "cr" or bounded) and _has_df(call):
            raise InputError(
                f"On a Dask DataFrame, df cannot place the knots of {name}() in {formula.text!r}. "
                "List them, as in knots=[1, 2, 5], or use bs(x, df=...) without bounds."
            )


def learn(formula: Formula, graphs: Partitions, covariates: Columns) -> None:
    """Fill the formula's states, from the innermost call outwards. `covariates` give the types."""
    designs = graphs.map(BandDesign, formula)
    columns = {name: covariates.get(name, np.zeros(0, object)) for name in formula.names}
    has_text = any(x.dtype == object for x in columns.values())
    for tree in formula.factors.values():
        for call in _calls(tree):
            if (text := ast.unparse(call)) not in formula.states:
                learner = _Learner(formula, columns, call)
                formula.states[text] = learner.state(designs.map(_argument, call))
        # A factor that is text has a level for each value. One band shows whether it is.
        texts, text = designs.map(_texts, tree), ast.unparse(tree)
        if has_text and text not in formula.states and texts.map(np.size).first():
            found = _levels(texts, formula)
            with formula.evaluating(columns, 0) as evaluator:
                evaluator.levels(text, found)


class _Learner:
    """Makes the call on a few telling values, which checks it, and then corrects what it learnt."""

    def __init__(self, formula: Formula, columns: Columns, call: ast.Call) -> None:
        self.formula, self.columns, self.call = formula, columns, call
        with formula.evaluating(columns, 0) as evaluator:
            self.arguments, self.options = evaluator.settings(call)

    def state(self, values: Partitions) -> State:
        name = ast.unparse(self.call.func)
        if name == "C":
            return self._tried(_levels(values, self.formula))
        if name in ("center", "scale"):
            return self._moments(values, name)
        state = self._tried(np.unique(np.concatenate(values.sum(_few))))
        if "alpha" in state:
            return _recurrence(values, len(state["alpha"]))
        if name == "bs" and _has_df(self.call):
            ends = self.options.get("degree", 3) + 1
            if inner := len(state["knots"]) - 2 * ends:
                shares = np.linspace(0, 1, inner + 2)[1:-1]
                state["knots"][ends:-ends] = quantiles(values, shares).tolist()
        if self.options.get("constraints") == "center":
            bounds = {x: state[x] for x in ("lower_bound", "upper_bound")}
            count, total = values.sum(self._basis_sums, bounds)
            state["constraints"] = total / count
        return state

    def _tried(self, values: Any, **state: Any) -> State:
        with self.formula.evaluating(self.columns, len(values)) as evaluator:
            evaluator.applied(self.call, values, state)
        return state

    def _basis_sums(self, values: Floats, bounds: State) -> tuple[int, Floats]:
        return len(values), len(values) * self._tried(values, **bounds)["constraints"]

    def _moments(self, values: Partitions, name: str) -> State:
        defaults: list[Any] = [True, name == "scale", 1]
        centre, scale, ddof = self.arguments + defaults[len(self.arguments) :]
        # The call on the band of any one worker shows that its arguments are in order.
        state = values.map(self._tried).first()
        count, total = values.sum(_count_and_sum)
        if centre is True:
            state["center"] = total / count
        if scale is True:
            squares = values.sum(_squares, 0.0 if centre is False else state["center"])
            with np.errstate(all="ignore"):
                state["scale"] = np.sqrt(squares / (count - ddof))
        return state


def _calls(node: ast.AST) -> Iterator[ast.Call]:
    for child in ast.iter_child_nodes(node):
        yield from _calls(child)
    if isinstance(node, ast.Call) and ast.unparse(node.func) in _LEARNING:
        yield node


def _has_df(call: ast.Call) -> bool:
    return len(call.args) > 1 or any(keyword.arg == "df" for keyword in call.keywords)


def _levels(values: Partitions, formula: Formula) -> Any:
    found = pd.unique(np.concatenate(values.sum(_distinct)))
    if len(found) > MOST_COLUMNS:
        raise InputError(
            f"A factor in {formula.text!r} has over {MOST_COLUMNS:,} levels, and each would take a "
            "column. Merge levels, or use it as a number."
        )
    return found


def _recurrence(values: Partitions, degree: int) -> State:
    """The coefficients of the monic orthogonal polynomials, with one pass for each."""
    alpha: list[float] = []
    norms: list[float] = []
    for _ in range(degree + 1):
        norm, moment = values.sum(_polynomial_sums, alpha, norms)
        alpha, norms = [*alpha, moment / norm], [*norms, norm]
    return {"alpha": alpha[:-1], "norms2": norms}


def _polynomial_sums(x: Floats, alpha: list[float], norms: list[float]) -> tuple[float, float]:
    before, last = np.zeros(len(x)), np.ones(len(x))
    for k, centre in enumerate(alpha):
        before, last = last, (x - centre) * last - norms[k] / norms[max(k - 1, 0)] * before
    return float(last @ last), float((x * last) @ last)


def _argument(design: BandDesign, call: ast.Call) -> Any:
    with design.evaluating() as evaluator:
        return evaluator.argument(call)


def _texts(design: BandDesign, tree: ast.expr) -> Any:
    with design.evaluating() as evaluator:
        return np.zeros(0, object) if (found := evaluator.texts(tree)) is None else found


def _distinct(values: Any) -> list[Any]:
    return [pd.unique(np.ravel(values))[: MOST_COLUMNS + 1]]


def _few(values: Floats) -> list[Floats]:
    distinct = np.unique(values)
    return [distinct[:_FEW], distinct[-1:]]


def _count_and_sum(values: Any) -> tuple[int, Floats]:
    values = np.asarray(values)
    return len(values), values.sum(axis=0)


def _squares(values: Any, centre: Any) -> Floats:
    return ((np.asarray(values) - centre) ** 2).sum(axis=0)
