"""A formula as data: checked against a short grammar, and only then evaluated by formulaic."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.numerics.jit import Floats

_NUMPY = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
_FORMULAIC = ("I", "C", "center", "scale", "poly", "bs", "cr")
FUNCTIONS = (*_NUMPY, *_FORMULAIC)
_KEYWORDS = {"df", "degree", "knots", "levels", "raw", "constraints", "extrapolation"}
_KEYWORDS |= {"lower_bound", "upper_bound"}
_ARITHMETIC = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.Pow | ast.Mod | ast.FloorDiv
_LOGIC = ast.BitAnd | ast.BitOr
_COMPARISONS = ast.Eq | ast.NotEq | ast.Lt | ast.LtE | ast.Gt | ast.GtE

_QUOTED = re.compile(r"""`[^`]+`|"[^"]*"|'[^']*'""")
_PLACEHOLDER = re.compile(r"_quoted\d+_")
# Bounds on the work that a formula can ask for.
_LONGEST, _HIGHEST_POWER, _MOST_TERMS = 2_000, 6, 500


class Formula:
    """A checked formula. Once it has seen the edges, it keeps their knots, centres and levels."""

    def __init__(self, text: object) -> None:
        if not isinstance(text, str) or not 0 < len(text.strip()) <= _LONGEST:
            raise InputError(
                f"The formula must be text of up to {_LONGEST:,} characters, such as "
                '"log(distance) + border", or "1" for no covariate.'
            )
        self.text = text
        # formulaic pastes quoted text into code that it runs, so it only ever sees placeholders.
        self._quoted: dict[str, str] = {}
        self._safe = " ".join(_QUOTED.sub(self._hide, text).split())
        self._spec: Any = None
        self._variables = dict.fromkeys(self._check())

    @property
    def names(self) -> tuple[str, ...]:
        """The covariates that the formula uses."""
        return tuple(dict.fromkeys(map(self._covariate, self._variables)))

    def evaluate(self, columns: Columns, size: int) -> tuple[list[str], Floats]:
        """The terms' names, and their values by term and pair, without the intercept."""
        from formulaic import Formula as Parsed
        from formulaic.errors import DataMismatchWarning, FormulaicError

        values = {name: columns[self._covariate(name)] for name in self._variables}
        series = {name: pd.Series(x, dtype=x.dtype, copy=False) for name, x in values.items()}
        data = pd.DataFrame(series, index=pd.RangeIndex(size), copy=False)
        context: dict[str, Any] = {name: getattr(np, name) for name in _NUMPY}
        context |= {key: text[1:-1] for key, text in self._quoted.items() if text[0] != "`"}
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                warnings.simplefilter("error", DataMismatchWarning)
                matrix = (self._spec or Parsed(self._safe)).get_model_matrix(
                    data, context=context, output="numpy", na_action="ignore"
                )
                terms = np.array(np.asarray(matrix).T[1:], dtype=float, order="C")
        except DataMismatchWarning as mismatch:
            levels = re.search(r"\{(.*)\}", str(mismatch), re.DOTALL)
            unseen = re.sub(r"np\.\w+\((.*?)\)", r"\1", levels[1]) if levels else "given"
            raise InputError(
                f"The fit of {self.text!r} never saw the level {unseen}. Use a level that occurs "
                "on the fitted edges."
            ) from None
        except (FormulaicError, ValueError, TypeError) as error:
            raise self._refusal(f"it cannot be evaluated. {error}") from None
        self._spec = matrix.model_spec
        names = [re.sub(r"\.0\]", "]", name) for name in self._spec.column_names[1:]]
        return [self._reveal(name) for name in names], terms

    def _hide(self, match: re.Match[str]) -> str:
        known = {text: key for key, text in self._quoted.items()}
        key = known.get(match[0], f"_quoted{len(known)}_")
        self._quoted[key] = match[0]
        return f" {key} "

    def _reveal(self, text: str) -> str:
        return _PLACEHOLDER.sub(lambda key: self._quoted.get(key[0], key[0]).strip("`"), text)

    def _covariate(self, name: str) -> str:
        return self._quoted[name][1:-1] if name in self._quoted else name

    def _refusal(self, reason: str) -> InputError:
        reason = self._reveal(reason).rstrip(".")
        return InputError(f"The formula {self.text!r} is refused: {reason}.")

    def _check(self) -> Iterator[str]:
        """Refuse all that is outside the grammar, and yield the variables."""
        from formulaic import Formula as Parsed
        from formulaic.errors import FormulaicError

        self._safe = re.sub(rf"\b(?:np|numpy)\.(?=(?:{'|'.join(_NUMPY)})\b)", "", self._safe)
        if stray := re.search(r"""["'`\\#]""", self._safe):
            raise self._refusal(f"it has a stray {stray[0]}. Close each quote")
        if re.match(r"[^({]*~", self._safe):
            raise self._refusal("it has a ~. Give only the terms: the weights are the response")
        powers = re.findall(r"\)\s*(?:\*\*|\^)\s*(\d+)", self._safe)
        if max(map(int, powers), default=0) > _HIGHEST_POWER:
            raise self._refusal(f"it raises a bracket to a power above {_HIGHEST_POWER}")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                terms: Any = Parsed(self._safe)
        except (FormulaicError, SyntaxError, ValueError, RecursionError) as error:
            problem = str(error).partition("\n")[0].rstrip(".")
            raise self._refusal(f"it cannot be read ({problem})") from None
        if type(terms).__name__ != "SimpleFormula":
            raise self._refusal("it has parts. Leave out | and ~: node effects are always fitted")
        if not terms or str(terms[0]) != "1":
            raise self._refusal("the model needs its intercept. Leave out the 0 or the -1")
        for term in list(terms)[1:]:
            for factor in term.factors:
                if factor.eval_method.value == "lookup":
                    yield from self._walk(ast.Name(factor.expr))
                else:
                    yield from self._walk(ast.parse(factor.expr, mode="eval").body)

    def _walk(self, node: ast.AST, argument: bool = False) -> Iterator[str]:
        """Text and lists may stand only in comparisons and as keyword arguments."""
        parts: list[ast.AST] = []
        match node:
            case ast.Name(id=name) if self._quoted.get(name, "`")[0] == "`":
                yield name
            case ast.Name() if argument:
                pass
            case ast.Constant(value=int() | float()):
                pass
            case ast.List() | ast.Tuple() if argument:
                parts = list(node.elts)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Invert()):
                parts, argument = [node.operand], False
            case ast.BinOp() if isinstance(node.op, _ARITHMETIC | _LOGIC) and not _is_tower(node):
                parts, argument = [node.left, node.right], False
            case ast.Compare(ops=[op]) if isinstance(op, _COMPARISONS):
                parts, argument = [node.left, *node.comparators], True
            case ast.Call(func=ast.Name(id=name)) if name in FUNCTIONS and _is_plain(node):
                parts, argument = list(node.args), False
                for keyword in node.keywords:
                    yield from self._walk(keyword.value, argument=True)
            case _:
                raise self._refusal(
                    f"{ast.unparse(node)} is not allowed. A formula may hold covariates, numbers, "
                    f"arithmetic, comparisons and the functions {', '.join(FUNCTIONS)}"
                )
        for part in parts:
            yield from self._walk(part, argument)


def _is_tower(node: ast.BinOp) -> bool:
    """Whether Python would raise whole numbers to a power that takes for ever."""
    inside = list(ast.walk(node))
    if not isinstance(node.op, ast.Pow) or any(isinstance(x, ast.Name) for x in inside):
        return False
    exponent = node.right.operand if isinstance(node.right, ast.UnaryOp) else node.right
    small = isinstance(exponent, ast.Constant) and _is_number(exponent.value, 308)
    return not small or sum(isinstance(x, ast.Pow) for x in inside) > 1


def _is_number(value: object, most: float) -> bool:
    return isinstance(value, int | float) and value <= most


def _is_plain(call: ast.Call) -> bool:
    """Whether a call has known keywords, no output array, and a modest number of columns."""
    name = call.func.id  # type: ignore[attr-defined]
    if name in _NUMPY:
        return len(call.args) == 1 + (name in ("minimum", "maximum")) and not call.keywords
    sizes = [*call.args[1:], *(k.value for k in call.keywords if k.arg in ("df", "degree"))]
    modest = (isinstance(x, ast.Constant) and _is_number(x.value, _MOST_TERMS) for x in sizes)
    return all(modest) and all(keyword.arg in _KEYWORDS for keyword in call.keywords)


def formula_names(text: str) -> tuple[str, ...]:
    """The covariates that a formula uses."""
    return Formula(text).names
