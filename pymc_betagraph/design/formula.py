"""A formula as data: checked against a short grammar, and never run as code.

formulaic parses it, and turns factors into columns. The factors' values come from `Evaluator`.
"""

from __future__ import annotations

import ast
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_betagraph.design import algebra
from pymc_betagraph.design.expression import Evaluator, NotFiniteError, width
from pymc_betagraph.design.grammar import ELEMENTWISE, FUNCTIONS, RefusedError, variables
from pymc_betagraph.design.quoting import Quotes
from pymc_betagraph.design.transforms import State, UnseenLevelError
from pymc_betagraph.errors import InputError, warn
from pymc_betagraph.graph.covariates import Columns
from pymc_betagraph.numerics.jit import Bools, Floats

INTERCEPT = "Intercept"
# Bounds on the work that a formula can ask for: characters, columns, and columns times edges.
_LONGEST, MOST_COLUMNS, _MOST_CELLS = 2_000, 5_000, 500_000_000
# Python's own limit on recursion differs between programs, so it cannot serve as this one.
_DEEPEST = 150
_TOO_DEEP = f"it is nested too deeply: the limit is {_DEEPEST} operations, one inside another"
_NUMPY_PREFIX = re.compile(
    rf"""(`[^`]+`|"[^"]*"|'[^']*')|\b(?:np|numpy)\.(?=(?:{"|".join(ELEMENTWISE)})\b)"""
)
# R and Python allow a space before a call's bracket, but formulaic does not.
_SPACED_CALL = re.compile(rf"\b({'|'.join(FUNCTIONS)})\s+\(")


class Evaluated(NamedTuple):
    """The columns' names and their values by column and pair, without the intercept.

    `outside` marks, for each spline, the pairs that lie beyond its range. Their values are NaN.
    """

    names: list[str]
    values: Floats
    outside: dict[str, Bools]


class Formula:
    """A checked formula. Once it has seen the edges, it keeps their knots, centres and levels.

    `legacy` is for a fit that was saved before formulas were checked for their meaning. It reads
    the formula as it was fitted, and warns where a new fit would be refused or would differ.
    """

    def __init__(self, text: object, *, legacy: bool = False) -> None:
        if not isinstance(text, str) or not 0 < len(text.strip()) <= _LONGEST:
            raise InputError(
                f"The formula must be text of up to {_LONGEST:,} characters, such as "
                '"log(distance) + border", or "1" for no covariate.'
            )
        self.text, self.legacy = text, legacy
        self._quotes, self._doubts = Quotes(), set[str]()
        self.states: dict[str, State] = {}
        self._spec: Any = None
        with self._refusing():
            self._terms, self._nestings = self._expand()
            used = (factor for term in self._terms for factor in algebra.covariate_factors(term))
            self.factors = {factor: _tree(factor) for factor in dict.fromkeys(used)}
            found = (variables(tree, self._quotes.is_text) for tree in self.factors.values())
            self._covariates = {x: self._quotes.reveal(x) for names in found for x in names}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Formula:
        """The formula of a saved fit, whose record holds its text and `record`."""
        return cls(record["formula"], legacy=not record.get("formula_checked", False))

    @property
    def record(self) -> dict[str, Any]:
        """What a saved fit must hold beside the text, for the formula to be read the same way."""
        return {"formula_checked": not self.legacy}

    @property
    def names(self) -> tuple[str, ...]:
        """The covariates that the formula uses."""
        return tuple(dict.fromkeys(self._covariates.values()))

    @property
    def factor_names(self) -> tuple[str, ...]:
        """The covariates that it uses only as in C(x), and so never as numbers."""
        nodes = [node for tree in self.factors.values() for node in ast.walk(tree)]
        calls = [x for x in nodes if isinstance(x, ast.Call) and ast.unparse(x.func) == "C"]
        levels = [call.args[0] for call in calls if call.args]
        others = {x.id for x in nodes if isinstance(x, ast.Name) and x not in levels}
        return tuple(name for variable, name in self._covariates.items() if variable not in others)

    def match_names(self, known: Collection[str]) -> None:
        """Let a name stand for the one covariate that Unicode counts as the same, as µ does μ."""
        for variable, name in self._covariates.items():
            same = [x for x in known if _normal(x) == _normal(name)]
            if name not in known and len(same) == 1:
                self._covariates[variable] = same[0]

    def evaluate(self, columns: Columns, size: int) -> Evaluated:
        """The formula's columns on `size` pairs. The first call must be on the fitted edges."""
        with self.evaluating(columns, size) as evaluator:
            factors = {text: evaluator.factor(tree) for text, tree in self.factors.items()}
            if self._spec is None:
                self._check_fitted(factors, size)
            names, values = self._encode(factors, size)
        for beyond in evaluator.outside.values():
            values[:, beyond] = np.nan
        outside = {self._quotes.reveal(text): hit for text, hit in evaluator.outside.items()}
        return Evaluated(names, values, outside)

    @contextmanager
    def evaluating(self, columns: Columns, size: int) -> Iterator[Evaluator]:
        """An evaluator of the `factors` and their parts, whose errors name this formula."""
        named = {variable: columns[name] for variable, name in self._covariates.items()}
        named |= {key: np.array(text, dtype=object) for key, text in self._quotes.texts.items()}
        with self._refusing(), np.errstate(all="ignore"):
            yield Evaluator(named, size, self.states, self._doubt, sums_are_or=self.legacy)

    def remedy(self, column: str) -> str:
        """What to do about a column that the other columns make redundant, as a sentence."""
        for text, tree in self.factors.items():
            match tree:
                case ast.Call(func=ast.Name(id="cr")) if (
                    f"{self._quotes.reveal(text)}[" in column and "constraints=" not in text
                ):
                    knots = "knots=" in text
                    size = "" if knots else f", df={len(self.states[text]['knots']) - 1}"
                    kept = [k for k in tree.keywords if k.arg != "df"]
                    parts = ", ".join(map(ast.unparse, [tree.args[0], *kept]))
                    better = f"cr({parts}{size}, constraints='center')"
                    return (
                        "The columns of cr() add up to a constant, so one is spare and the curve "
                        f"stands. {self._quotes.reveal(better, as_typed=True)} fits the same curve "
                        "without it."
                    )
        if "]" in column and column not in map(self._quotes.reveal, self.factors):
            return "The term's other columns stand; merge levels or lower df to be rid of it."
        return "Leave it out of the formula."

    def _expand(self) -> algebra.Expansion:
        from formulaic.errors import FormulaicError

        safe = self._quotes.hide(_NUMPY_PREFIX.sub(lambda found: found[1] or "", self.text))
        if stray := re.search(r"""["'`\\#]""", safe):
            raise RefusedError(f"it has a stray {stray[0]}. Close each quote")
        if re.match(r"[^({]*~", safe):
            raise RefusedError("it has a ~. Give only the terms: the weights are the response")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", SyntaxWarning)
                return algebra.expand(_SPACED_CALL.sub(r"\1(", safe), self._doubt)
        except (FormulaicError, SyntaxError, ValueError) as error:
            problem = str(error).partition("\n")[0].rstrip(".")
            advice = ". Put arithmetic and comparisons inside I(...)"
            if re.search(r"\(\s*1\s*\|", safe):
                advice = ". Node effects are always fitted, and C(g) gives each group a coefficient"
            elif "operator" not in problem.lower():
                advice = ""
            raise RefusedError(f"it cannot be read ({problem}){advice}") from None

    def _check_fitted(self, factors: dict[str, Any], size: int) -> None:
        """What can only be told once the factors have values."""
        widths = {text: width(value) for text, value in factors.items()}
        counts = [math.prod(widths.get(factor, 1) for factor in term) for term in self._terms]
        if sum(counts) > (most := min(MOST_COLUMNS, _MOST_CELLS // max(size, 1))):
            raise RefusedError(
                f"it makes {sum(counts):,} columns, and the limit for {size:,} edges is {most:,}. "
                f"The widest term is {':'.join(self._terms[np.argmax(counts)])}"
            )
        for parents, nested in self._nestings:
            outer = [factors[x] for term in parents for x in term if x in factors]
            if not any(isinstance(x, pd.Series) or np.isin(x, (0, 1)).all() for x in outer):
                self._doubt(algebra.nesting_is_not_division(parents, nested))

    def _encode(self, factors: dict[str, Any], size: int) -> tuple[list[str], Floats]:
        """Have formulaic choose the base levels and multiply the factors, which it looks up."""
        from formulaic import Formula as Terms
        from formulaic.parser.types import Factor, Term

        def factor(text: str) -> Any:
            method = "literal" if algebra.is_number(text) else "lookup"
            return Factor(self._quotes.reveal(text), eval_method=method)

        context = {self._quotes.reveal(text): value for text, value in factors.items()}
        spec = self._spec or Terms([Term(map(factor, x)) for x in [("1",), *self._terms]])
        matrix = spec.get_model_matrix(
            pd.DataFrame(index=pd.RangeIndex(size)),
            context=context,
            output="numpy",
            na_action="ignore",
        )
        self._spec, names = matrix.model_spec, list(matrix.model_spec.column_names[1:])
        if len(context) < len(factors) or len({INTERCEPT, *names}) <= len(names):
            raise RefusedError("two of its terms would have the same name. Rename a covariate")
        return names, np.array(np.asarray(matrix).T[1:], dtype=float, order="C")

    def _doubt(self, reason: str) -> None:
        if not self.legacy:
            raise RefusedError(reason)
        if reason not in self._doubts:
            self._doubts.add(reason)
            warn(self._sentence("of this saved fit may not say what was meant", reason))

    def _sentence(self, verdict: str, reason: str) -> str:
        reason = self._quotes.reveal(reason, as_typed=True).rstrip(".")
        return f"The formula {self.text!r} {verdict}: {reason}."

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        """Word the errors from within, with the formula's own spelling for the placeholders."""
        try:
            yield
        except RefusedError as error:
            raise InputError(self._sentence("is refused", str(error))) from None
        except RecursionError:
            raise InputError(self._sentence("is refused", _TOO_DEEP)) from None
        except UnseenLevelError as error:
            raise InputError(
                f"The fit of {self.text!r} never saw the level {self._quotes.reveal(str(error))}. "
                "Use a level that occurs on the fitted edges."
            ) from None
        except NotFiniteError as error:
            raise NotFiniteError(self._quotes.reveal(error.term), error.values) from None


def _tree(factor: str) -> ast.expr:
    """A bare name, such as `2nd`, need not be one that Python would take."""
    if re.fullmatch(r"[\w.]+", factor):
        return ast.Name(factor)
    tree = ast.parse(factor, mode="eval").body
    level: list[ast.AST] = [tree]
    # The last two levels are a name and its context.
    for _ in range(_DEEPEST + 2):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise RefusedError(_TOO_DEEP)
    return tree


def _normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def formula_factors(text: str) -> tuple[str, ...]:
    """The columns that a formula uses only as factors, whose levels a reader must keep apart."""
    return Formula(text).factor_names


def formula_names(text: str) -> tuple[str, ...]:
    """The columns that a formula may use: its covariates, in each of Unicode's spellings."""
    names, forms = Formula(text).names, ("NFC", "NFD", "NFKC")
    spellings = (unicodedata.normalize(form, name) for name in names for form in forms)  # type: ignore[arg-type]
    return tuple(dict.fromkeys([*names, *spellings]))
