"""The one way in which ML reaches the edges, so that they may lie anywhere."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any


class Passes(ABC):
    """The edges, or something computed from them, in one part or several.

    All the edges between two nodes, in both directions and all periods, lie in the same part.
    The functions are pure, so a part that is lost can be computed again.
    """

    @abstractmethod
    def map(self, function: Callable[..., Any], *arguments: Any) -> Passes:
        """`function(part, *arguments)` for each part, kept where the part is."""

    @abstractmethod
    def sum(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The same, `added` up. The answers are by effect or by coefficient."""

    def map_and_sum(self, function: Callable[..., Any], *arguments: Any) -> tuple[Passes, Any]:
        """In one pass, for a function that returns what to keep and what to add up."""
        both = self.map(function, *arguments)
        return both.map(itemgetter(0)), both.sum(itemgetter(1))


class InMemory(Passes):
    """Parts that this process holds."""

    def __init__(self, *parts: Any) -> None:
        self.parts = parts

    def map(self, function: Callable[..., Any], *arguments: Any) -> InMemory:
        return InMemory(*(function(part, *arguments) for part in self.parts))

    def sum(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return added([function(part, *arguments) for part in self.parts])


def added(answers: Sequence[Any]) -> Any:
    """Numbers and arrays add up, lists are joined, and tuples are added entry by entry."""
    first, *rest = answers
    if isinstance(first, tuple):
        return tuple(map(added, zip(*answers, strict=True)))
    return sum(rest, first)
