"""A formula's terms on a graph's edges, and on any other pairs."""

from __future__ import annotations

from difflib import get_close_matches
from functools import partial

import numpy as np
import pandas as pd

from pymc_betagraph.design.expression import NotFiniteError
from pymc_betagraph.design.formula import INTERCEPT, Evaluated, Formula
from pymc_betagraph.design.pairs import PairList
from pymc_betagraph.design.structure import Structure
from pymc_betagraph.errors import InputError, name_some
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.graph.graph import Graph, covariates_at, edge_list
from pymc_betagraph.numerics.jit import Bools, Floats, Ints

# The labels of an edge's ends may stand in a formula too.
_ENDS = ("sender", "receiver")
_BEYOND = (
    "the spline {} was not fitted that far. To reach further, fit it with extrapolation='extend' "
    "or 'clip'"
)


class Design:
    """The terms, with the intercept's row of ones first.

    The node effects are whole: they include any term that they absorb, such as a covariate of one
    end. Such a term's row is its departure from its `node_parts`, which is 0 on the edges.
    """

    def __init__(self, graph: Graph, formula: Formula) -> None:
        self.graph, self.formula = graph, formula
        rows, cols, weights = edge_list(graph, "A formula")
        self._check_names()
        own = {name: graph.covariates[name] for name in formula.names if name in graph.covariates}
        names, terms, _ = self._evaluate(rows, cols, own, "edge")
        self.names = pd.Index([INTERCEPT, *names], dtype=str)
        self.edges = PairList(rows, cols, terms)
        self.means, self.sd = terms[1:].mean(1), terms[1:].std(1)

        self.shape = len(graph.senders), len(graph.receivers)
        self.node_parts = np.zeros((len(names), sum(self.shape)))
        self._constants, self.absorbed = np.zeros(len(names)), np.zeros(len(names), bool)
        self._absorb_one_sided(terms)
        everything = np.ones(len(rows), bool)
        whole = Structure(self.edges, self.shape, np.zeros(len(rows), np.int64), everything)
        two_sided = np.flatnonzero(whole.absorbed & ~self.absorbed)
        for term in two_sided.tolist():
            self.node_parts[term], self._constants[term] = whole.node_part(term)
            self.absorbed[term], terms[1 + term] = True, 0.0
        ends = (weights == 1).astype(np.int64) - (weights == 0)
        changed = len(two_sided) or ends.any()
        self.structure = Structure(self.edges, self.shape, ends, everything) if changed else whole

    def at(self, rows: Ints, cols: Ints, changed: Columns) -> PairList:
        """Any pairs, with their stored covariates or the `changed` ones."""
        pairs, undefined = self.where_defined(rows, cols, changed)
        for reason, hit in undefined.items():
            raise InputError(
                f"The formula has no value {self._where(rows, cols, hit, 'pair')}: {reason}."
            )
        return pairs

    def where_defined(
        self, rows: Ints, cols: Ints, changed: Columns
    ) -> tuple[PairList, dict[str, Bools]]:
        """Like `at`, but pairs beyond a spline's range get NaN, and are marked under the reason."""
        stored = [x for x in self.formula.names if x in self.graph.covariates and x not in changed]
        columns = covariates_at(self.graph, rows, cols, stored) | changed
        for name in self.formula.names:
            fitted = self.graph.covariates.get(name)
            if fitted is not None and (columns[name].dtype == object) != (fitted.dtype == object):
                columns[name] = _like(columns[name], fitted, name)
        _, terms, outside = self._evaluate(rows, cols, columns, "pair")
        for term in np.flatnonzero(self.absorbed):
            parts = self.node_parts[term]
            terms[1 + term] -= self._constants[term] + parts[rows] + parts[self.shape[0] + cols]
        reasons = {_BEYOND.format(spline): hit for spline, hit in outside.items()}
        return PairList(rows, cols, terms), reasons

    def _check_names(self) -> None:
        graph = self.graph
        self.formula.match_names(graph.covariates)
        for name in self.formula.names:
            if name not in graph.covariates and name not in _ENDS:
                raise InputError(f"The formula names {name!r}, {_missing(graph, name)}")

    def _where(self, rows: Ints, cols: Ints, hit: Bools, noun: str) -> str:
        some = np.flatnonzero(hit)[:3]
        ends = zip(self.graph.senders[rows[some]], self.graph.receivers[cols[some]], strict=True)
        count, named = int(hit.sum()), ", ".join(f"{i} → {j}" for i, j in ends)
        rest = f" and {count - 3:,} more" if count > 3 else ""
        return f"on the {noun}{'s' if count > 1 else ''} {named}{rest}"

    def _evaluate(self, rows: Ints, cols: Ints, columns: Columns, noun: str) -> Evaluated:
        """The formula's columns, under the intercept's row of ones."""
        graph, columns = self.graph, dict(columns)
        where = partial(self._where, rows, cols, noun=noun)
        for end, labels, at in zip(
            _ENDS, (graph.senders, graph.receivers), (rows, cols), strict=True
        ):
            if end in self.formula.names and end not in columns:
                columns[end] = labels.to_numpy(dtype=object)[at]
        for name in self.formula.names:
            values = columns[name]
            wrong = pd.isna(values) if values.dtype == object else ~np.isfinite(values)
            if wrong.any():
                fault = "blank" if pd.isna(values[wrong.argmax()]) else "infinite"
                raise InputError(
                    f"The covariate {name!r} is {fault} {where(wrong)}. Give it a finite value "
                    f"there, or leave out the {noun} or the term."
                )
        try:
            names, terms, outside = self.formula.evaluate(columns, len(rows))
            within = ~np.any([*outside.values()], axis=0)
            for name, values in zip(names, terms, strict=True):
                if (~np.isfinite(values) & within).any():
                    raise NotFiniteError(name, np.where(within, values, 0.0))
        except NotFiniteError as error:
            wrong = ~np.isfinite(error.values)
            k = wrong.argmax()
            given = [f"{x} is {columns[x][k]}" for x in self.formula.names if x in error.term]
            raise InputError(
                f"The term {error.term!r} is {error.values[k]} {where(wrong)}, where "
                f"{' and '.join(given) or 'it is undefined'}. Correct the value or change the "
                "term: a logarithm needs a positive number, and log1p takes 0."
            ) from None
        return Evaluated(names, np.concatenate([np.ones((1, len(rows))), terms]), outside)

    def _absorb_one_sided(self, terms: Floats) -> None:
        (rows, cols), n = self.edges[:2], self.shape[0]
        for term, values in enumerate(terms[1:]):
            for nodes in (rows, n + cols):
                parts = np.full(sum(self.shape), np.nan)
                parts[nodes] = values
                if np.array_equal(parts[nodes], values):
                    self._constants[term] = np.nanmean(parts)
                    self.node_parts[term] = np.nan_to_num(parts - self._constants[term])
                    self.absorbed[term], values[:] = True, 0.0
                    break


def _like(given: np.ndarray, fitted: np.ndarray, name: str) -> np.ndarray:
    """A column of text as numbers, or of numbers as text, as it was when fitted."""
    if fitted.dtype == object:
        return _as_levels(given, fitted, name)
    numbers = pd.to_numeric(pd.Series(given), errors="coerce").to_numpy(dtype=float)
    if (wrong := np.isnan(numbers) & ~pd.isna(given)).any():
        raise InputError(
            f"The covariate {name!r} was fitted as a number, but holds {given[wrong.argmax()]!r}. "
            "Give it numbers."
        )
    return numbers


def _as_levels(numbers: Floats, fitted: np.ndarray, name: str) -> np.ndarray:
    """Each number as the fitted level that spells it, so that 1.1 finds "1.10"."""
    levels = pd.unique(fitted)
    values = pd.to_numeric(pd.Series(levels), errors="coerce").to_numpy(dtype=float)
    for word, value in (("true", 1.0), ("false", 0.0)):
        values = np.where([str(level).lower() == word for level in levels], value, values)
    codes, distinct = pd.factorize(numbers)
    texts = []
    for number in distinct:
        if len(spellings := levels[values == number]) > 1:
            raise InputError(
                f"The covariate {name!r} was fitted as text, and the number {number:.15g} could be "
                f"any of its levels {name_some(list(spellings))}. Give it as text."
            )
        texts.append(spellings[0] if len(spellings) else f"{number:.15g}")
    # The code of a blank is -1.
    return np.array([*texts, None], dtype=object)[codes]


def _missing(graph: Graph, name: str) -> str:
    if name in graph._unused_columns:
        return f"which was not kept when the table was read. Read it with covariates=[{name!r}]."
    if f"sender_{name}" in graph.covariates:
        return f"which belongs to the nodes. Write sender_{name} or receiver_{name}."
    known = [*graph.covariates, *graph._unused_columns]
    nearest = get_close_matches(name, known, 1) or [x for x in known if x.lower() == name.lower()]
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    present = f"The covariates are {name_some(known, 12)}" if known else "The graph has none"
    return (
        f"which is not a covariate. {hint}{present}; they come from the edge list's columns, "
        "from pairs= (--pairs) and from nodes= (--nodes)."
    )
