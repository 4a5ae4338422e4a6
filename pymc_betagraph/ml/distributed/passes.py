"""Passes over parts that Dask keeps, on whichever scheduler is current."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import dask

from pymc_betagraph.design.effects.passes import Passes, added
from pymc_betagraph.ml.distributed.packing import Packed, as_it_is, packed

Step = tuple[Callable[..., Any], tuple[Any, ...]]
# So many answers are added up in one task.
_FAN_IN = 8


class Partitions(Passes):
    """Parts that the workers keep, and the steps that each pass takes from there.

    A step is taken again in every pass, since memory runs out before time does. Nothing is
    scattered, so the scheduler can compute again whatever a lost worker held.
    """

    def __init__(self, parts: Sequence[Any], steps: tuple[Step, ...] = ()) -> None:
        self._parts, self._steps = parts, steps

    @classmethod
    def of(cls, parts: Sequence[Any]) -> Partitions:
        """Compute and keep some delayed values."""
        return cls(dask.persist(*map(dask.delayed(packed), parts)))

    def where(self, chosen: Sequence[Any]) -> Partitions:
        """Some of the parts."""
        parts = [part for part, wanted in zip(self._parts, chosen, strict=True) if wanted]
        return Partitions(parts, self._steps)

    def kept(self) -> Partitions:
        """With the steps taken once and for all."""
        return Partitions(dask.persist(*self._tasks(_keep)))

    def first(self) -> Any:
        """What the steps make of the first part."""
        return self._tasks(_answer)[0].compute().unpacked()

    def map(self, function: Callable[..., Any], *arguments: Any) -> Partitions:
        return Partitions(self._parts, (*self._steps, (function, arguments)))

    def sum(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return _total(self.map(function, *arguments)._tasks(_answer)).compute().unpacked()

    def map_and_sum(self, function: Callable[..., Any], *arguments: Any) -> tuple[Partitions, Any]:
        both = self.map(function, *arguments)._tasks(_keep_and_answer)
        total, *parts = dask.persist(_total([x[1] for x in both]), *(x[0] for x in both))
        return Partitions(parts), total.compute().unpacked()

    def _tasks(self, task: Callable[[Packed, Packed], Any]) -> list[Any]:
        steps = dask.delayed(as_it_is(self._steps), traverse=False)
        return [dask.delayed(task)(part, steps) for part in self._parts]


def _total(answers: list[Any]) -> Any:
    """The order of the sum is fixed, so its rounding does not depend on the workers."""
    while len(answers) > 1:
        groups = (answers[k : k + _FAN_IN] for k in range(0, len(answers), _FAN_IN))
        answers = [dask.delayed(_add)(*group) for group in groups]
    return answers[0]


def _walk(part: Packed, steps: Packed) -> Any:
    value = part.unpacked()
    for function, arguments in steps.unpacked():
        value = function(value, *arguments)
    return value


def _keep(part: Packed, steps: Packed) -> Packed:
    return packed(_walk(part, steps))


def _answer(part: Packed, steps: Packed) -> Packed:
    return as_it_is(_walk(part, steps))


def _keep_and_answer(part: Packed, steps: Packed) -> tuple[Packed, Packed]:
    kept, answer = _walk(part, steps)
    return packed(kept), as_it_is(answer)


def _add(*answers: Packed) -> Packed:
    return as_it_is(added([x.unpacked() for x in answers]))
