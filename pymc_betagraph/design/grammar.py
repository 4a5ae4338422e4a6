"""What may stand inside one factor of a formula, such as `log(distance)` or `I(x > 0)`."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator

import numpy as np

ELEMENTWISE = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
_SPLINE = ("df", "knots", "lower_bound", "upper_bound", "extrapolation")
# For each function, the most arguments that it takes by position, and its keywords.
_SIGNATURES: dict[str, tuple[int, tuple[str, ...]]] = {
    **dict.fromkeys(ELEMENTWISE, (1, ())),
    **dict.fromkeys(("minimum", "maximum"), (2, ())),
    "days": (1, ()),
    "I": (1, ()),
    "C": (1, ("levels",)),
    "center": (1, ()),
    "scale": (4, ()),
    "poly": (3, ("degree", "raw")),
    "bs": (2, (*_SPLINE, "degree")),
    "cr": (2, (*_SPLINE, "constraints")),
}
FUNCTIONS = tuple(_SIGNATURES)
# What to write for the functions that users bring from R, Stata, fixest and Bambi.
_INSTEAD = {
    **dict.fromkeys(("i", "factor", "T", "S"), "C(x) for a factor"),
    "ln": "log(x)",
    **dict.fromkeys(("asinh", "arcsinh"), "log(x + sqrt(x ** 2 + 1))"),
    **dict.fromkeys(("ns", "s"), "cr(x, df=4, constraints='center') for a natural spline"),
    **dict.fromkeys(("pmin", "min"), "minimum(x, y)"),
    **dict.fromkeys(("pmax", "max"), "maximum(x, y)"),
    "standardize": "scale(x)",
    "Q": "the name in backticks, as in `travel time`",
    "offset": "it as a term, whose coefficient is then estimated",
}
_LARGEST = {"df": 500, "degree": 30}

ARITHMETIC: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.FloorDiv: np.floor_divide,
}
LOGIC: dict[type, np.ufunc] = {ast.BitAnd: np.logical_and, ast.BitOr: np.logical_or}
COMPARISONS: dict[type, np.ufunc] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_BRACKETS = "Put each comparison in brackets, and join them by & or |, as in I((x > 0) & (x < 1))"


class RefusedError(Exception):
    """Why a formula is refused, as a clause that `Formula` makes into a sentence."""


# Takes the reason why a formula, though it can be evaluated, is unlikely to say what was meant.
Doubt = Callable[[str], None]


def variables(
    node: ast.AST, is_text: Callable[[str], bool], literal: bool = False
) -> Iterator[str]:
    """Yield the covariates of an expression, and refuse all that is outside the grammar.

    Quoted text and lists may stand only where `literal` is set: in comparisons and as options.
    """
    parts: list[tuple[ast.expr, bool]] = []
    match node:
        case ast.Name(id=name) if not is_text(name):
            yield name
        case ast.Name() if literal:
            pass
        case ast.Constant(value=int() | float()):
            pass
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() | ast.Invert()):
            parts = [(node.operand, False)]
        case ast.BinOp() if type(node.op) in ARITHMETIC or type(node.op) in LOGIC:
            parts = [(node.left, False), (node.right, False)]
        case ast.Compare(ops=[op], comparators=[right]) if type(op) in COMPARISONS:
            if _joins_values(node.left) or _joins_values(right):
                raise RefusedError(f"in {ast.unparse(node)}, & and | bind first. {_BRACKETS}")
            parts = [(node.left, True), (right, True)]
        case ast.Call(func=ast.Name(id=name)) if name in _SIGNATURES:
            _check_call(name, node)
            parts = [(argument, False) for argument in node.args]
            for keyword in node.keywords:
                parts += [(item, True) for item in getattr(keyword.value, "elts", [keyword.value])]
        case _:
            raise RefusedError(f"{ast.unparse(node)} is not allowed. {_advice(node)}")
    for part, allowed in parts:
        yield from variables(part, is_text, allowed)


def _joins_values(node: ast.expr) -> bool:
    """Whether & or | joins anything but comparisons, as `0 & y` does in `x > 0 & y`."""
    if not (isinstance(node, ast.BinOp) and type(node.op) in LOGIC):
        return False
    return not all(isinstance(x, ast.Compare) or _is_logic(x) for x in (node.left, node.right))


def _is_logic(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Invert) and isinstance(node.operand, ast.Compare)
    return isinstance(node, ast.BinOp) and type(node.op) in LOGIC and not _joins_values(node)


def _advice(node: ast.AST) -> str:
    match node:
        case ast.BinOp(op=ast.BitXor()):
            return "Write a power with **, as in I(x ** 2)"
        case ast.BoolOp() | ast.Compare():
            return _BRACKETS
        case ast.UnaryOp(op=ast.Not()):
            return "Write ~ for not, as in I(~border)"
        case ast.Call(func=function) if ast.unparse(function) in _INSTEAD:
            return f"Write {_INSTEAD[ast.unparse(function)]}"
    return (
        "A formula may hold covariates, numbers, arithmetic, comparisons and the functions "
        + ", ".join(FUNCTIONS)
    )


def _check_call(name: str, call: ast.Call) -> None:
    (most, keywords), text = _SIGNATURES[name], ast.unparse(call)
    fewest = most if name in ELEMENTWISE else 1
    if not fewest <= len(call.args) <= most:
        count = f"{fewest} to {most}" if fewest < most else most
        options = f", and by name {', '.join(keywords)}" if keywords else ""
        base = ". To choose the base, list it first, as in C(g, levels=[1, 2, 3])" * (name == "C")
        raise RefusedError(
            f"{text} has the wrong number of arguments: {name} takes {count}{options}{base}"
        )
    for keyword in call.keywords:
        if keyword.arg not in keywords:
            known = ", ".join(keywords) or "none"
            raise RefusedError(f"{name} has no option {keyword.arg}. It has {known}")
    sizes = [(k.arg, k.value) for k in call.keywords if k.arg in _LARGEST]
    if name in ("poly", "bs", "cr") and call.args[1:]:
        sizes.append(("degree" if name == "poly" else "df", call.args[1]))
    for option, size in sizes:
        value = size.value if isinstance(size, ast.Constant) else None
        least = int((name, option) != ("bs", "degree"))
        if type(value) is not int or not least <= value <= _LARGEST[option]:
            raise RefusedError(
                f"in {text}, {option} must be a whole number from {least} to {_LARGEST[option]}"
            )
