"""Find another library's private parts, and do without those that are missing or have changed."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from pkgutil import resolve_name
from typing import Any, TypeVar, cast

from pymc_betagraph.errors import BetaGraphError, warn

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

# What went wrong with each part, and the parts that the user has been told of.
_failures: dict[str, str] = {}
_told: set[str] = set()


def find(name: str) -> Any:
    """The private part with this full name."""
    return resolve_name(name)


def attempt(part: str, quick: Callable[[], Result], public: Callable[[], Result]) -> Result:
    """The result of `quick`, which rests on a private part, or if that fails, of `public`.

    The part is blamed only if `public` succeeds. Otherwise the fault lies with the input.
    """
    try:
        return quick()
    except (BetaGraphError, MemoryError, Warning):
        raise
    except Exception as error:
        reason = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
    result = public()
    _failures.setdefault(part, reason)
    return result


def private(name: str) -> Callable[[Function], Function]:
    """Call the private function with this full name. The decorated one stands in if that fails."""

    def decorate(public: Function) -> Function:
        @wraps(public)
        def either(*args: Any, **options: Any) -> Any:
            return attempt(
                name, lambda: find(name)(*args, **options), lambda: public(*args, **options)
            )

        return cast(Function, either)

    return decorate


def warn_of_changes() -> None:
    """Name the parts that have failed, each once in a process."""
    if new := [part for part in _failures if part not in _told]:
        _told.update(new)
        listed = "; ".join(f"{part} ({_failures[part]})" for part in new)
        warn(
            f"A library has changed what pymc-betagraph relies on: {listed}. The fit took PyMC's "
            "public route, which gives the same posterior but can be much slower. Upgrade "
            "pymc-betagraph, or report this with the versions of PyMC, Numba and nutpie."
        )
