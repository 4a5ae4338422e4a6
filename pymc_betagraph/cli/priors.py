"""`--priors "log(distance)=Normal(-1, 0.3)"`, as the dict that `fit` takes."""

from __future__ import annotations

import ast
import inspect
import re
from typing import Any

from pymc_betagraph.errors import InputError
from pymc_betagraph.models.priors.prior import DISTRIBUTIONS

# A name may hold "=" itself, as in bs(x, df=4)[1], so the distribution is found from the end.
_ITEM = re.compile(r"(?P<name>.+)=\s*(?P<kind>\w+)\s*(?P<arguments>\([^()]*\))\s*", re.DOTALL)
_EXAMPLE = '"log(distance)=Normal(-1, 0.3)"'


def priors_from(items: list[str]) -> dict[str, Any]:
    """Unnamed PyMC distributions by name. The text is parsed, and never run."""
    priors: dict[str, Any] = {}
    for item in items:
        found = _ITEM.fullmatch(item)
        if found is None:
            raise InputError(
                f"--priors {item!r} needs a name and a distribution, as in {_EXAMPLE}."
            )
        name = found["name"].strip()
        if name in priors:
            raise InputError(f"--priors names {name!r} twice. Keep one of them.")
        priors[name] = _distribution(item, found["kind"], found["arguments"])
    return priors


def _distribution(item: str, kind: str, arguments: str) -> Any:
    import pymc as pm

    if kind not in DISTRIBUTIONS:
        raise InputError(f"--priors {item!r} must name one of {', '.join(DISTRIBUTIONS)}.")
    make = getattr(pm, kind).dist
    try:
        call = ast.parse(f"f{arguments}", mode="eval").body
        assert isinstance(call, ast.Call)
        named = {str(x.arg): _number(x.value) for x in call.keywords}
        # PyMC would pass over a keyword that it does not know.
        if unknown := named.keys() - inspect.signature(make).parameters.keys():
            raise TypeError(unknown)
        return make(*map(_number, call.args), **named)
    except (SyntaxError, TypeError, ValueError):
        names = ", ".join(DISTRIBUTIONS[kind].arguments)
        raise InputError(
            f"--priors {item!r} needs plain numbers for {kind}({names}), as in {_EXAMPLE}."
        ) from None


def _number(node: ast.expr) -> float:
    return float(ast.unparse(node))
