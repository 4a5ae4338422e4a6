"""The options of `fit` that concern the sampler, checked before any work is done."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches
from importlib.util import find_spec
from inspect import signature
from numbers import Integral, Real
from typing import Any

import pymc as pm

from pymc_betagraph.compat.samplers import DEPTH_OPTION
from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.models.spec import component_options
from pymc_betagraph.numerics.jit import require_compiler
from pymc_betagraph.tables.options import ReadOptions

SAMPLERS = ("nutpie", "pymc", "numpyro")
# Arguments of nutpie's that `fit` sets itself, or whose effect it would not keep.
_TAKEN = {"draws", "tune", "chains", "cores", "seed", "progress_bar", "target_accept"}
_TAKEN |= {"blocking", "save_warmup", "zarr_store", "return_raw_trace", "init_mean"}


@dataclass(frozen=True)
class Settings:
    """The sampler's options, as `fit` takes them."""

    draws: int
    tune: int
    chains: int
    cores: int | None
    nuts_sampler: str
    target_accept: float | None
    progressbar: bool
    max_treedepth: int | None = None
    nuts: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        require_compiler()
        check_choice("nuts_sampler", self.nuts_sampler, SAMPLERS)
        if self.nuts_sampler == "numpyro" and not find_spec("numpyro"):
            raise InputError('NumPyro is not installed. Install this package\'s extra "jax".')
        self._take_own_from_nuts()
        for name in ("draws", "tune", "chains", "cores", "max_treedepth"):
            value = getattr(self, name)
            unset = value is None and name in ("cores", "max_treedepth")
            if not (unset or (isinstance(value, Integral) and int(value) >= 1)):
                raise InputError(f"{name}={value!r} must be a whole number, at least 1.")
        accept = self.target_accept
        if accept is not None and not (isinstance(accept, Real) and 0 < accept < 1):
            raise InputError(f"target_accept={accept!r} must lie between 0 and 1.")

    def _take_own_from_nuts(self) -> None:
        """As in `pm.sample`, `target_accept` and the tree depth may also stand in `nuts`."""
        if not isinstance(self.nuts, Mapping | None):
            raise InputError(f"nuts={self.nuts!r} must be a dict of the sampler's own options.")
        rest = dict(self.nuts or {})
        own = dict.fromkeys(DEPTH_OPTION.values(), "max_treedepth")
        for key, name in (own | {"target_accept": "target_accept"}).items():
            if key in rest:
                if getattr(self, name) is not None:
                    raise InputError(f"{name} is given twice, once as {key!r} in nuts. Drop one.")
                object.__setattr__(self, name, rest.pop(key))
        if taken := sorted(_TAKEN.intersection(rest)):
            raise InputError(f"fit sets the sampler's {taken[0]!r} itself. Take it out of nuts.")
        object.__setattr__(self, "nuts", rest)

    @property
    def passed_on(self) -> dict[str, Any]:
        """The further options, by the names that the chosen sampler has for them."""
        depth = {DEPTH_OPTION[self.nuts_sampler]: int(self.max_treedepth or 0)}
        return {**(self.nuts or {}), **(depth if self.max_treedepth else {})}


def refuse_unknown(options: Collection[str], own: Collection[str]) -> None:
    """Raise for a keyword that is neither among `fit`'s `own` nor one for reading data."""
    known = [*own, *component_options(), "edges", *(f.name for f in fields(ReadOptions))]
    for name in options:
        if name not in known:
            raise TypeError(f"There is no option {name!r} of fit. {_remedy(name, known)}")


def _remedy(name: str, known: list[str]) -> str:
    if name in ("nuts_sampler_kwargs", "nuts_kwargs"):
        return "The sampler's own options go in nuts={...}."
    if name == "model":
        return "Pass the model as the first argument."
    if name in signature(pm.sample).parameters:
        return (
            "It is pm.sample's, and fit chooses its own start, steps and output. For full control, "
            "write the model and call pm.sample(initvals=bg.ml_initvals())."
        )
    synonyms = dict.fromkeys(DEPTH_OPTION.values(), "max_treedepth") | {"seed": "random_seed"}
    near = [synonyms[name]] if name in synonyms else get_close_matches(name, known, 1)
    guess = f"Did you mean {near[0]!r}? " if near else "Check its spelling. "
    return guess + "An option of the sampler itself goes in nuts={...}."
