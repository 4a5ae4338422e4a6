"""Every name that we use of PyMC's and that `pymc` itself does not export.

Any release may move one. No other module imports them, so this is the list to check on an upgrade.
"""

from pymc.backends.arviz import (
    coords_and_dims_for_inferencedata,
    find_constants,
    find_observations,
)
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import convert_dims, convert_shape, rv_size_is_none
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.abstract import _logprob
from pymc.pytensorf import compile as compile_pymc
from pymc.pytensorf import constant_fold, floatX, normalize_rng_param, rewrite_pregrad

__all__ = [
    "_logprob",
    "check_parameters",
    "compile_pymc",
    "constant_fold",
    "convert_dims",
    "convert_shape",
    "coords_and_dims_for_inferencedata",
    "find_constants",
    "find_observations",
    "floatX",
    "make_initial_point_expression",
    "normalize_rng_param",
    "rewrite_pregrad",
    "rv_size_is_none",
]
