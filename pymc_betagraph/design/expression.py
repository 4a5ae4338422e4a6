"""The value of a formula's factors on some pairs. Nothing here runs the formula as code.

Every number is a float, so no power can take long, and true and false count as 1 and 0.
"""

from __future__ import annotations

import ast
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.design import dates
from pymc_betagraph.design.grammar import (
    ARITHMETIC,
    COMPARISONS,
    ELEMENTWISE,
    LOGIC,
    Doubt,
    RefusedError,
)
from pymc_betagraph.design.transforms import State, categorical, transform
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.numerics.jit import Bools, Floats


class NotFiniteError(Exception):
    """Part of a formula, `term`, is infinite or undefined on some pairs."""

    def __init__(self, term: str, values: Floats) -> None:
        super().__init__(term)
        self.term, self.values = term, values


@dataclass
class Evaluator:
    """Evaluates checked expressions on the `columns` of `size` pairs.

    `states` keeps each call's levels, centre or knots from its first use, on the fitted edges.
    `outside` collects, for each spline, the pairs that are beyond its range.
    """

    columns: Columns
    size: int
    states: dict[str, State]
    doubt: Doubt
    sums_are_or: bool = False
    outside: dict[str, Bools] = field(default_factory=dict)

    def factor(self, node: ast.expr) -> Any:
        """A factor as formulaic encodes it: numbers, a categorical series or a curve's basis."""
        value, text = self._value(node), ast.unparse(node)
        if not _is_plain(value):
            return value
        if not _is_text(value):
            return self._per_pair(value).astype(float, copy=False)
        return self.levels(text, value)

    def levels(self, text: str, value: Any) -> pd.Series:
        """A factor that holds text, with a level for each value."""
        if text not in self.states and (kind := dates.time_kind(value)):
            self.doubt(
                f"{text} holds {kind}, and each would get a coefficient of its own. Write "
                f"days({text}) to make it a number of days, or C({text}) for a level per value"
            )
        return categorical(text, value, self.states.setdefault(text, {}))

    def texts(self, node: ast.expr) -> Any:
        """A factor's value if that is text, and else None."""
        value = self._value(node)
        return value if _is_plain(value) and _is_text(value) else None

    def argument(self, call: ast.Call) -> Any:
        """The values from which a call learns its levels, centre or knots."""
        name, first = ast.unparse(call.func), call.args[0]
        value = self._value(first) if name in ("center", "scale") else self._plain(first)
        if _is_plain(value):
            value = self._per_pair(value if name == "C" else self._number(first, value))
            # One such value would spoil the centre, the knots or the levels for all pairs.
            if not _is_text(value) and not np.isfinite(value).all():
                raise NotFiniteError(ast.unparse(first), value)
        return value

    def settings(self, call: ast.Call) -> tuple[list[Any], dict[str, Any]]:
        """Such a call's further arguments, by position and by name."""
        options = {str(keyword.arg): self._option(keyword.value) for keyword in call.keywords}
        return [self._option(argument) for argument in call.args[1:]], options

    def applied(self, call: ast.Call, value: Any, state: State) -> Any:
        """Such a call on the values of its `argument`. It fills a `state` that is empty."""
        name, text = ast.unparse(call.func), ast.unparse(call)
        arguments, options = self.settings(call)
        if name == "C":
            return categorical(text, value, state, options.get("levels"))
        value, outside = transform(name, text, value, arguments, options, state, self.doubt)
        if outside is not None and outside.any():
            self.outside[text] = outside
        return value

    def _value(self, node: ast.expr) -> Any:
        value = self._computed(node)
        if _is_plain(value) and not value.ndim and not _is_text(value) and not np.isfinite(value):
            raise RefusedError(f"{ast.unparse(node)} is not a number between -1e308 and 1e308")
        return value

    def _computed(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(id=name):
                return self.columns[name]
            case ast.Constant(value=bool() as truth):
                return np.bool_(truth)
            case ast.Constant(value=number):
                # Through text, a whole number that is too large becomes infinite.
                return np.float64(str(number))
            case ast.UnaryOp(op=ast.Invert()):
                return ~self._truth(node.operand)
            case ast.UnaryOp(op=op):
                return (-1.0 if isinstance(op, ast.USub) else 1.0) * self._number(node.operand)
            case ast.BinOp(op=op) if type(op) in LOGIC:
                return LOGIC[type(op)](self._truth(node.left), self._truth(node.right))
            case ast.BinOp(op=op):
                return self._combined(ARITHMETIC[type(op)], node.left, node.right)
            case ast.Compare():
                return self._compared(node)
        assert isinstance(node, ast.Call)
        return self._called(ast.unparse(node.func), node)

    def _plain(self, node: ast.expr) -> Any:
        if not _is_plain(value := self._value(node)):
            raise RefusedError(
                f"{ast.unparse(node)} stands for several columns, so it cannot be part of a "
                "calculation. Join it to another term by : or *"
            )
        return value

    def _number(self, node: ast.expr, value: Any = None) -> Any:
        value = self._plain(node) if value is None else value
        if _is_text(value):
            text, kind = ast.unparse(node), dates.time_kind(value)
            advice = f"Write days({text})" if kind else "Compare it with ==, or correct its cells"
            raise RefusedError(f"{text} holds {kind or 'text'}, where numbers are needed. {advice}")
        return value.astype(float, copy=False)

    def _truth(self, node: ast.expr) -> Any:
        value = self._number(node)
        if (other := (value != 0) & (value != 1)).any():
            raise RefusedError(
                f"&, | and ~ take true and false, or 1 and 0, but {ast.unparse(node)} holds "
                f"{np.extract(other, value)[0]:g}. Compare it in brackets first, as in (x > 0)"
            )
        return value == 1

    def _combined(self, function: np.ufunc, left: ast.expr, right: ast.expr) -> Any:
        one, other = self._plain(left), self._plain(right)
        if _is_text(one) and _is_text(other) and function in (np.add, np.minimum, np.maximum):
            return function(one, other)  # a label for a pair, as in C(sender + receiver)
        if self.sums_are_or and function is np.add and one.dtype == other.dtype == bool:
            self.doubt("its sum of two comparisons was fitted as 'or', and is predicted so")
            return one | other
        return function(self._number(left, one), self._number(right, other))

    def _compared(self, node: ast.Compare) -> Any:
        sides, op = (node.left, node.comparators[0]), type(node.ops[0])
        values, ordered = [self._plain(side) for side in sides], op not in (ast.Eq, ast.NotEq)
        if _is_text(values[0]) != _is_text(values[1]):
            reason = (
                f"{ast.unparse(node)} compares text with a number. Put text in quotes, and write "
                "numbers, True and False without"
            )
            if ordered:
                raise RefusedError(reason)
            self.doubt(reason)
        elif ordered and _is_text(values[0]) and any(map(_sorts_wrongly, values)):
            values = [self._days(side, value) for side, value in zip(sides, values, strict=True)]
        return np.asarray(COMPARISONS[op](*values), dtype=bool)

    def _days(self, node: ast.expr, value: Any) -> Any:
        if not _is_text(value):
            raise RefusedError(f"days takes dates or durations, and {ast.unparse(node)} is numeric")
        try:
            return dates.days(value)
        except ValueError as error:
            raise RefusedError(f"in {ast.unparse(node)}, {error}") from None

    def _called(self, name: str, call: ast.Call) -> Any:
        first, text = call.args[0], ast.unparse(call)
        if name == "I":
            return self._value(first)
        if name == "days":
            return self._days(first, self._plain(first))
        if name in ELEMENTWISE:
            function = getattr(np, name)
            two = len(call.args) == 2
            return self._combined(function, *call.args) if two else function(self._number(first))
        return self.applied(call, self.argument(call), self.states.setdefault(text, {}))

    def _option(self, node: ast.expr) -> Any:
        if isinstance(node, ast.List | ast.Tuple):
            return [self._option(item) for item in node.elts]
        if (value := self._plain(node)).ndim:
            raise RefusedError(f"an option must be a constant, and {ast.unparse(node)} is not")
        return node.value if isinstance(node, ast.Constant) else value.item()

    def _per_pair(self, value: Any) -> Any:
        return value if value.ndim else np.full(self.size, value)


def _is_plain(value: Any) -> bool:
    """Whether it is a constant or one value per pair. formulaic's wrappers pass for arrays."""
    return issubclass(type(value), np.ndarray | np.generic) and value.ndim < 2


def _is_text(value: Any) -> bool:
    return bool(value.dtype == object)


def _sorts_wrongly(value: Any) -> bool:
    """Of dates and durations as text, only dates such as 2030-11-04 sort in the order of time."""
    return dates.time_kind(value) is not None and not dates.ISO_DATE.fullmatch(value.flat[0])


def width(value: Any) -> int:
    """The number of columns of a factor, with the base level."""
    if isinstance(value, pd.Series):
        return len(value.cat.categories)
    return len(value) if isinstance(value, dict) else int(np.prod(value.shape[1:]))
