"""Evaluate a graph without rewriting or compiling it, which takes longer than a few calls do."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import graph_inputs, toposort


class Interpreter:
    """A function from the inputs' values to the outputs', through each Op's Python version."""

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self.inputs, self.outputs = list(inputs), list(outputs)
        self.nodes = list(toposort(outputs, blockers=inputs))
        self.given = {
            x: x.get_value() if isinstance(x, SharedVariable) else x.data
            for x in graph_inputs(outputs, blockers=inputs)
            if isinstance(x, Constant | SharedVariable)
        }

    def __call__(self, *arguments: Any) -> list[Any]:
        values = self.given | dict(zip(self.inputs, arguments, strict=True))
        with np.errstate(all="ignore"):
            for node in self.nodes:
                cells: list[list[Any]] = [[None] for _ in node.outputs]
                node.op.perform(node, [values[x] for x in node.inputs], cells)
                values.update((x, cell[0]) for x, cell in zip(node.outputs, cells, strict=True))
        return [values[x] for x in self.outputs]
