"""How each version of nutpie and of PyMC takes a log-density and a sampler's options."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types

from pymc_betagraph.compat import _major

_DOUBLES = types.CPointer(types.float64)
_EXPAND_SIGNATURE = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)

DEPTH_OPTION = {"nutpie": "maxdepth", "pymc": "max_treedepth", "numpyro": "max_tree_depth"}


def nutpie_model(native: Any, data: np.ndarray, function: Callable[..., Any], size: int) -> Any:
    """A model of one vector `z`. `native`, given `data`, and `function` are the same log-density.

    nutpie calls native code without the GIL, so that its chains run side by side. The class that
    takes it is internal. Should it change, the public way through Python is slower but right.
    """

    def start(seed: int) -> np.ndarray:
        return np.random.default_rng(seed).uniform(-1, 1, size)

    try:
        return _native_model(native, data, size, start)
    except (ImportError, KeyError, TypeError):
        from nutpie.compiled_pyfunc import from_pyfunc

        return from_pyfunc(
            size,
            lambda: function,
            lambda *_: lambda z: {"z": z.copy()},
            [np.dtype("float64")],
            [(size,)],
            ["z"],
            make_initial_point_fn=start,
        )


def _native_model(native: Any, data: np.ndarray, size: int, start: Any) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

    known = {
        "compiled_logp_func": native,
        "compiled_expand_func": _expander(),
        "initial_point_func": start,
        "user_data": data,
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"z": (size,)},
        "reparameterized_names": [],
        **{name: {} for name in ("dims", "_coords", "shared_data", "shared_var_keys")},
        **dict.fromkeys(["logp_func", "expand_func", "_transform_adapt_args"]),
    }
    return CompiledPyMCModel(**{f.name: known[f.name] for f in fields(CompiledPyMCModel)})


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


def sample_arguments(sampler: str, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments that take options for NUTS through `pm.sample`."""
    if not options:
        return {}
    if sampler == "pymc" or _major("pymc") >= 6:
        return {"nuts": dict(options)}
    return {"nuts_sampler_kwargs": {"nuts_kwargs": dict(options)}}
