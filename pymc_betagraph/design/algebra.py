"""A formula's operators, such as + and *, expanded into terms.

Outside a function they combine terms and do no arithmetic, so `x^2` is `x`, and `-x` is nothing.
formulaic parses them. Here each use is checked for whether its writer likely meant arithmetic.
"""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

from pymc_betagraph.design.grammar import Doubt, RefusedError

MOST_TERMS, MOST_FACTORS = 1_000, 8

# A term is the product of its factors, each given by its text. A number is a factor too.
Term = tuple[str, ...]
_ONE: Term = ("1",)
_TOO_MANY = f"it expands to more than {MOST_TERMS:,} terms, which is the limit"
_INTERCEPT = "the model needs its intercept. Leave out the 0 or the -1, or subtract inside I(...)"


class Expansion(NamedTuple):
    """The terms after the intercept, and the two sides of each `/`, which nests."""

    terms: list[Term]
    nestings: list[tuple[list[Term], list[Term]]]


def expand(text: str, doubt: Doubt) -> Expansion:
    """The terms of a formula, with main effects first."""
    from formulaic.parser import DefaultFormulaParser

    # A long sum is a deep tree, so it is walked without recursion.
    nodes: list[Any] = [DefaultFormulaParser().get_ast(text)]
    for node in nodes:
        nodes += getattr(node, "args", ())
    found: dict[int, list[Term]] = {}
    nestings = []
    for node in reversed(nodes):
        if not hasattr(node, "args"):
            found[id(node)] = [(node.token,)]
            continue
        symbol, sides = node.operator.symbol, [found[id(side)] for side in node.args]
        if symbol == "/":
            nestings.append((sides[0], sides[1]))
        found[id(node)] = _apply(symbol, sides, doubt)

    terms = sorted(found[id(nodes[0])], key=lambda term: len(covariate_factors(term)))
    if _ONE not in terms:
        raise RefusedError(_INTERCEPT)
    terms.remove(_ONE)
    seen: set[frozenset[str]] = {frozenset()}
    for term in terms:
        if (factors := frozenset(covariate_factors(term))) in seen:
            raise RefusedError(f"{':'.join(term)} is not a term. Put arithmetic inside I(...)")
        seen.add(factors)
    return Expansion(terms, nestings)


def is_number(factor: str) -> bool:
    """Whether a factor is a constant, as the 2 of `2:x` is."""
    return factor.replace(".", "", 1).isdecimal()


def covariate_factors(term: Term) -> Term:
    """A term without its constants."""
    return tuple(factor for factor in term if not is_number(factor))


def _operand(terms: list[Term]) -> str:
    """Terms as the arithmetic that their writer may have meant."""
    text = " + ".join(" * ".join(term) for term in terms)
    return text if sum(map(len, terms)) == 1 else f"({text})"


def _apply(symbol: str, sides: list[list[Term]], doubt: Doubt) -> list[Term]:
    match symbol, sides:
        case "+", _:
            return _distinct(term for side in sides for term in side)
        case "-", [right]:
            return _without([], right, doubt)
        case "-", [left, right]:
            return _without(left, right, doubt)
        case (("*" | ":"), [left, right]):
            _check_square(left, right, doubt)
            crossed = _crossed(left, right)
            return crossed if symbol == ":" else _distinct([*left, *right, *crossed])
        case ("/", [parents, nested]) | ("in", [nested, parents]):
            if any(is_number(factor) for term in (*parents, *nested) for factor in term):
                raise RefusedError(nesting_is_not_division(parents, nested))
            common = tuple(factor for term in parents for factor in term)
            return _distinct([*parents, *_crossed([common], nested)])
        case (("**" | "^"), [base, exponent]):
            return _power(base, exponent, doubt)
        case ".", _:
            raise RefusedError("it has a dot for all the covariates. Name each one")
    raise RefusedError("it has parts. Leave out | and ~: node effects are always fitted")


def nesting_is_not_division(parents: list[Term], nested: list[Term]) -> str:
    """The reason to refuse a `/` between numbers."""
    ratio = f"{_operand(parents)} / {_operand(nested)}"
    return f"outside I(...), / nests one term in another. To divide, write I({ratio})"


def _without(left: list[Term], right: list[Term], doubt: Doubt) -> list[Term]:
    if _ONE in right:
        raise RefusedError(_INTERCEPT)
    present, removed = ({frozenset(term) for term in side} for side in (left, right))
    if absent := [term for term in right if frozenset(term) not in present]:
        doubt(
            f"outside I(...), - removes a term, and there is no {':'.join(absent[0])} to remove. "
            f"To fit it, add it with +; to change its sign, write I(-{_operand(absent[:1])})"
        )
    return [term for term in left if frozenset(term) not in removed]


def _check_square(left: list[Term], right: list[Term], doubt: Doubt) -> None:
    """`(a + b):(a + c)` crosses two lists, but `x * x` and `x * z * x` ask for a square."""
    for one, other in ((left, right), (right, left)):
        for factor in covariate_factors(one[0]) if len(one) == 1 else ():
            if any(factor in term for term in other):
                doubt(
                    f"outside I(...), {factor} times itself is {factor} again. For its square, "
                    f"write I({factor} ** 2)"
                )


def _power(base: list[Term], exponent: list[Term], doubt: Doubt) -> list[Term]:
    """All interactions of up to so many terms of the base."""
    order = _operand(exponent)
    whole = order.isdecimal() and int(order) > 0
    reason = (
        "outside I(...), a power only crosses a list of terms, as in (a + b + c)^2. For "
        f"arithmetic, write I({_operand(base)} ** {order})"
    )
    if not whole:
        raise RefusedError(reason)
    if int(order) > MOST_FACTORS:
        raise RefusedError(f"it has a power above {MOST_FACTORS}, and {reason}")
    if int(order) > 1 and sum(map(bool, map(covariate_factors, base))) < 2:
        doubt(reason)
    terms = base
    for _ in range(int(order) - 1):
        terms = _crossed(terms, base)
    return terms


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    # Even where most products coincide, each takes time to form.
    if len(left) * len(right) > 20 * MOST_TERMS:
        raise RefusedError(_TOO_MANY)
    return _distinct(tuple(dict.fromkeys(one + other)) for one, other in product(left, right))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    """Each term once, whatever the order of its factors. This is where the limits are kept."""
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(term) > MOST_FACTORS:
            raise RefusedError(f"a term has more than {MOST_FACTORS} factors, which is the limit")
        if len(found) > MOST_TERMS:
            raise RefusedError(_TOO_MANY)
    return list(found.values())
