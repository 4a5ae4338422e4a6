"""A formula model's maximum as arrays and a record, and back."""

from __future__ import annotations

from pymc_betagraph.design.matrix import Design
from pymc_betagraph.ml.estimate import Stored
from pymc_betagraph.ml.gravity.problem import Point, Problem
from pymc_betagraph.numerics.jit import Floats


def as_stored(design: Design, point: Point) -> Stored:
    """With the slopes in the covariates' own units."""
    slopes = point.slopes / design.structure.scale
    arrays = {"ml_slopes": slopes, "ml_effects": point.effects, "ml_log_shapes": point.logs}
    record = {"terms": design.names.tolist(), "kept": design.structure.kept.tolist()}
    return arrays, record | design.formula.record


def check_stored(stored: Stored, problem: Problem, size: int) -> tuple[Floats, Floats, Floats]:
    """The standardised slopes, the `size` effects and the shape axes that were stored."""
    (arrays, record), structure = stored, problem.structure
    slopes, effects, logs = (arrays[f"ml_{x}"] for x in ("slopes", "effects", "log_shapes"))
    sizes = structure.scale.shape, (size,), (len(problem.family.shape_axes),)
    kept = structure.kept.tolist()
    if (slopes.shape, effects.shape, logs.shape) != sizes or record.get("kept", kept) != kept:
        raise ValueError("the estimate does not match the formula's terms")
    return slopes * structure.scale, effects, logs
