"""The errors and the warning that this package raises."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from inspect import currentframe
from pathlib import Path
from typing import Any


class BetaGraphError(Exception):
    """The base of every error that this package raises.

    Examples
    --------
    >>> try:
    ...     bg.read_graph("no such file.csv")
    ... except bg.BetaGraphError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(BetaGraphError, ValueError):
    """The data or an option is unreadable, ambiguous or out of range.

    Examples
    --------
    >>> try:
    ...     bg.fit_ml(bg.load_example("austria"), formula="log(distanse)")
    ... except bg.InputError as error:
    ...     print("Did you mean 'distance'?" in str(error))
    True
    """


class NoEstimateError(BetaGraphError):
    """No node has a maximum-likelihood estimate.

    Examples
    --------
    >>> try:
    ...     bg.fit_ml([[np.nan, 0.2], [0.7, np.nan]])
    ... except bg.NoEstimateError:
    ...     print("Two edges cannot fix four parameters.")
    Two edges cannot fix four parameters.
    """


class ConvergenceError(BetaGraphError):
    """The solver ran out of steps.

    Attributes
    ----------
    a, b : pandas.Series
        The last iterate, by label.
    iterations : int
        The steps taken.

    Examples
    --------
    >>> try:
    ...     bg.fit_ml(bg.load_example("austria"), method="plain", max_iter=5)
    ... except bg.ConvergenceError as error:
    ...     print(error.iterations)
    5
    """

    def __init__(self, message: str, a: Any = None, b: Any = None, iterations: int = 0) -> None:
        super().__init__(message)
        self.a = a
        self.b = b
        self.iterations = iterations


class BetaGraphWarning(UserWarning):
    """A result stands, but part of it needs the user's attention.

    Examples
    --------
    To treat every such warning as an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", bg.BetaGraphWarning)
    ...     ml = bg.fit_ml(bg.load_example("austria"))
    """


def warn(message: str) -> None:
    """Issue a `BetaGraphWarning` that points at the caller's own line."""
    package = str(Path(__file__).parent)
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BetaGraphWarning, stacklevel=level)


def name_some(names: Sequence[Any], most: int = 8) -> str:
    """List the first few names for a message, and count the rest."""
    shown = ", ".join(repr(str(name)) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def several(count: int, noun: str) -> str:
    """A count with its noun: "1 pair", "1,200 pairs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_choice(name: str, value: object, choices: Sequence[object]) -> None:
    """Raise `InputError` unless an option has one of its allowed values."""
    if value not in choices:
        allowed = ", ".join(map(repr, choices))
        raise InputError(f"{name}={value!r} is not an option. Use one of {allowed}.")
