"""How each sampler and each version of PyMC takes the options of NUTS."""

from __future__ import annotations

from typing import Any

from pymc_betagraph.compat import _major

DEPTH_OPTION = {"nutpie": "maxdepth", "pymc": "max_treedepth", "numpyro": "max_tree_depth"}


def sample_arguments(sampler: str, options: dict[str, Any]) -> dict[str, Any]:
    """The arguments that take options for NUTS through `pm.sample`."""
    if not options:
        return {}
    if sampler == "pymc" or _major("pymc") >= 6:
        return {"nuts": dict(options)}
    return {"nuts_sampler_kwargs": {"nuts_kwargs": dict(options)}}
