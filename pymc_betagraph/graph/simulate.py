"""Draw graphs from the model."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.statistics import as_edge_set, as_vector
from pymc_betagraph.numerics.jit import Floats, Ints

_CELLS_AT_ONCE = 2**20


def simulate(a: ArrayLike, b: ArrayLike, *, edges: Any = None, random_seed: Any = None) -> Floats:
    """Draw a matrix of weights, w[i, j] ~ Beta(a[i], b[j]).

    Parameters
    ----------
    a, b : array_like
        One positive value per sender and one per receiver.
    edges : array_like or sparse matrix, optional
        True for each pair to draw. The default is all i ≠ j, or all pairs if `a` and `b` differ
        in length.
    random_seed : int or numpy.random.Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    numpy.ndarray
        Senders by receivers, and zero where there is no edge. A weight that would round to 0 or
        1 becomes the nearest float inside.

    Examples
    --------
    >>> weights = bg.simulate([1, 2, 3], [4, 5, 6], random_seed=1)
    >>> weights.shape, bg.as_graph(weights).n_edges
    ((3, 3), 6)
    """
    a, b = as_vector(a, "a"), as_vector(b, "b")
    n, m = len(a), len(b)
    if n * m > limits.DENSE_CELLS:
        raise InputError(
            f"A {n:,} x {m:,} matrix has over {limits.DENSE_CELLS:,} cells. Draw the edges that "
            "you need with NumPy's `Generator.beta`, and pass them on as an edge list."
        )
    edge_set = as_edge_set(edges, (n, m))
    a = _check_positive(a, "a", edge_set.degrees[:n])
    b = _check_positive(b, "b", edge_set.degrees[n:])
    times = edge_set.toarray()
    if times.max() > 1:
        raise InputError(
            "`edges` counts a pair more than once, but a matrix has one weight per pair. Call "
            "simulate once per repeat, and stack the results."
        )
    rng = np.random.default_rng(random_seed)
    weights = np.empty((n, m))
    step = max(1, _CELLS_AT_ONCE // m)
    for top in range(0, n, step):
        weights[top : top + step] = np.exp(log_weights(a[top : top + step, None], b, rng)[0])
    np.clip(weights, np.nextafter(0, 1), np.nextafter(1, 0), out=weights)
    weights *= times
    return weights


def log_weights(a: ArrayLike, b: ArrayLike, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw ln w and ln(1 - w) for w ~ Beta(a, b), elementwise, even where w rounds to 0 or 1."""
    odds = log_odds(a, b, rng)
    return -np.logaddexp(0.0, -odds), -np.logaddexp(0.0, odds)


def log_odds(a: ArrayLike, b: ArrayLike, rng: np.random.Generator) -> Floats:
    """Draw logit w for w ~ Beta(a, b), elementwise."""
    x, y = (log_gamma(shape, rng) for shape in np.broadcast_arrays(a, b))
    return x - y


def log_gamma(shape: Floats, rng: np.random.Generator) -> Floats:
    """The logs of gamma variates."""
    # Gamma(s) is Gamma(s + 1) * U**(1 / s), whose logarithm cannot underflow.
    return np.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential(shape.shape) / shape


def _check_positive(shapes: Floats, name: str, degrees: Ints) -> Floats:
    # A fit gives NaN for a node without edges, and no draw depends on it.
    shapes = np.where(np.isnan(shapes) & (degrees == 0), 1.0, shapes)
    if len(wrong := np.flatnonzero(~(np.isfinite(shapes) & (shapes > 0)))):
        k = wrong[0]
        raise InputError(f"{name}[{k}] is {shapes[k]:g}. Every value must be positive and finite.")
    return shapes
