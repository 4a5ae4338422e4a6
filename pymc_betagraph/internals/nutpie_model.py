"""A native log-density as nutpie takes it from its own compiler."""

from __future__ import annotations

from dataclasses import fields
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from pymc_betagraph.internals import parts

MODEL_CLASS = "nutpie.compile_pymc.CompiledPyMCModel"
_DOUBLES = types.CPointer(types.float64)
_EXPAND_SIGNATURE = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)


def nutpie_model(native: Any, data: np.ndarray, size: int) -> Any:
    """A model of one vector `z`, whose chains each start in [-1, 1]. `native` is given `data`.

    nutpie calls native code without the GIL, so that its chains run side by side.
    """
    known = {
        "compiled_logp_func": native,
        "compiled_expand_func": _expander(),
        "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
        "user_data": data,
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"z": (size,)},
        "reparameterized_names": [],
        **{name: {} for name in ("dims", "_coords", "shared_data", "shared_var_keys")},
        **dict.fromkeys(["logp_func", "expand_func", "_transform_adapt_args"]),
    }
    model_class = parts.find(MODEL_CLASS)
    return model_class(**{field.name: known[field.name] for field in fields(model_class)})


def _copy(size: int, _: int, point: Any, out: Any, data: Any) -> int:
    for k in range(size):
        out[k] = point[k]
    return 0


@cache
def _expander() -> Any:
    try:
        return numba.cfunc(_EXPAND_SIGNATURE, cache=True)(_copy)
    except RuntimeError:  # no writable folder for the cache
        return numba.cfunc(_EXPAND_SIGNATURE)(_copy)
