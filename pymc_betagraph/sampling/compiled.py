"""A model's log-density and its gradient as native code, for the optimiser and for nutpie."""

from __future__ import annotations

from typing import Any

import numpy as np

from pymc_betagraph.internals.nutpie_model import nutpie_model
from pymc_betagraph.internals.pytensor_numba import numba_function
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.sampling.geometry import Whitening
from pymc_betagraph.sampling.space import Space
from pymc_betagraph.tape.algebra import add, multiply, total
from pymc_betagraph.tape.gradient import gradient
from pymc_betagraph.tape.program import Program
from pymc_betagraph.tape.vectors import Call, Pool, Vector, call


class Compiled:
    """The log-density of a model's `Space`, as a tape. Calling it gives the gradient too."""

    def __init__(self, point: Vector, logp: Vector, slope: Vector) -> None:
        self.point, self.logp, self.slope = point, logp, slope
        self.program = Program(point, logp, slope)

    @classmethod
    def by_translating(cls, space: Space) -> Compiled:
        """This compiles nothing. It raises `Unsupported` for an Op that no tape can express."""
        point, [logp] = space.translated([space.model.logp()])
        return cls(point, logp.vector, gradient(logp.vector, point))

    @classmethod
    def by_pytensor(cls, space: Space) -> Compiled:
        """A tape of one call, to what PyTensor's Numba backend makes of any model."""
        x, graphs = space.gradient_graph(space.model.logp())
        kernel = numba_function(x, [graph.astype("float64").ravel() for graph in graphs])
        point, shape = Pool().make("point", space.size), (space.size,)
        return cls(point, *call(point.pool, Call(kernel, [shape], [(1,), shape]), [point]))

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        return self.program(x)

    def check_against(self, space: Space) -> None:
        """Raise unless PyTensor's own evaluation of the model agrees, near its start."""
        x = space.default + np.random.default_rng(0).normal(0, 0.01, space.size)
        ours: Any = self(x)
        theirs: Any = space.with_gradient(space.model.logp())(x)
        if np.isfinite(theirs[0]) and np.isfinite(theirs[1]).all():
            for found, expected in zip(ours, theirs, strict=True):
                if not np.abs(found - expected).max() <= 1e-4 * (1 + np.abs(expected).max()):
                    raise ArithmeticError("its log-density differs from PyTensor's")

    def through(self, frame: Whitening) -> Whitened:
        """The same density as a function of z, which `frame` maps to the model's space."""
        pool = self.point.pool
        z, scale = pool.make("whitened", self.point.size), pool.constant(frame.scale)
        x = add(multiply(_stretch(frame, z), scale), pool.constant(frame.centre))
        slope = _stretch(frame, multiply(self.slope, scale))
        return Whitened(z, self.logp, slope, {self.point: x})


class Whitened(Program):
    """A log-density of z that nutpie can call."""

    def for_nutpie(self) -> Any:
        """A model whose chains start at their own z in [-1, 1]. It needs `self` to stay alive."""
        return nutpie_model(self.native, self.tape, self.size)


def _stretch(frame: Whitening, z: Vector) -> Vector:
    """`Whitening.stretch`."""
    stretched = z
    for row, gain in zip(frame.basis, frame.gains, strict=True):
        direction = z.pool.constant(row)
        length = multiply(total(multiply(z, direction)), float(gain))
        stretched = add(stretched, multiply(direction, length))
    return stretched
