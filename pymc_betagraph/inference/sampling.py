"""NUTS in whitened coordinates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import graph_replace

from pymc_betagraph import compat
from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.inference.geometry import Whitening
from pymc_betagraph.inference.space import Space
from pymc_betagraph.numerics.jit import Floats

SAMPLERS = ("nutpie", "pymc", "numpyro")
# If a run diverges, it is repeated with shorter steps.
TARGET_ACCEPTS = (0.8, 0.95, 0.99)
# In memory nutpie needs three times the size of its draws, so larger traces pass through a file.
MOST_BYTES_IN_MEMORY = 10**8
_DRAWS_AT_ONCE = 100

Outputs = Callable[[Floats], list[np.ndarray]]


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

    def __post_init__(self) -> None:
        check_choice("nuts_sampler", self.nuts_sampler, SAMPLERS)
        if self.nuts_sampler == "numpyro" and not find_spec("numpyro"):
            raise InputError('NumPyro is not installed. Install this package\'s extra "jax".')
        counts = {"draws": self.draws, "tune": self.tune, "chains": self.chains}
        for name, value in (counts | ({} if self.cores is None else {"cores": self.cores})).items():
            if not (isinstance(value, Integral) and value >= 1):
                raise InputError(f"{name}={value!r} must be a whole number, at least 1.")
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise InputError(f"target_accept={self.target_accept!r} must lie between 0 and 1.")


class Sampler:
    """A model's posterior as a function of z, which `frame` maps to the model's own space.

    Every sampler starts each chain at its own z in [-1, 1], so within about one standard error
    of the frame's centre.
    """

    def __init__(self, space: Space, frame: Whitening, settings: Settings, low_rank: bool) -> None:
        self.frame, self.settings = frame, settings
        self.adaptation = compat.low_rank_adaptation() if low_rank else {}
        x = space.vector()
        [logp] = space.at([space.model.logp()], x)
        with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as self.model:
            z = pm.Flat("z", shape=space.size)
            # As shared variables, the map's arrays would double nutpie's time to compile.
            pm.Potential("posterior", graph_replace(logp, {x: frame.to_x(z)}))
            if settings.nuts_sampler == "nutpie":
                import nutpie

                self.compiled = nutpie.compile_pymc_model(self.model)

    def run(self, outputs: Outputs, rng: np.random.Generator) -> tuple[list[Any], xr.Dataset]:
        """The outputs by chain and draw, and the sampler's statistics."""
        chosen = self.settings.target_accept
        targets = TARGET_ACCEPTS if chosen is None else (chosen,)
        for target in targets:
            with self._trace(int(rng.integers(2**31)), target) as groups:
                statistics = groups["sample_stats"]
                # Those with an entry per coordinate of z mean nothing in the model's own space.
                statistics = statistics.drop_dims(set(statistics.dims) - {"chain", "draw"}).load()
                if target == targets[-1] or not statistics["diverging"].any():
                    draws = self._collect(groups["posterior"]["z"], outputs)
                    break
        return draws, statistics.assign_attrs(target_accept=target)

    @contextmanager
    def _trace(self, seed: int, target_accept: float) -> Iterator[dict[str, xr.Dataset]]:
        s = self.settings
        common: dict[str, Any] = {"draws": s.draws, "tune": s.tune, "chains": s.chains}
        common |= {"cores": s.cores, "target_accept": target_accept}
        if s.nuts_sampler != "nutpie":
            common |= {"nuts_sampler": s.nuts_sampler, "compute_convergence_checks": False}
            with pytensor.config.change_flags(floatX="float64"), self.model:
                idata = pm.sample(random_seed=seed, progressbar=s.progressbar, **common)
            yield compat.groups_of(idata)
            return

        import nutpie

        common |= {"seed": seed, "progress_bar": s.progressbar, "save_warmup": False}
        with TemporaryDirectory() as folder:
            if 8 * s.chains * s.draws * len(self.frame.centre) > MOST_BYTES_IN_MEMORY:
                common["zarr_store"] = nutpie.zarr_store.LocalStore(folder)
            yield compat.groups_of(nutpie.sample(self.compiled, **common, **self.adaptation))

    def _collect(self, z: xr.DataArray, outputs: Outputs) -> list[np.ndarray]:
        shape = self.settings.chains, self.settings.draws
        # When interrupted, the samplers return what they have.
        if z.shape[:2] != shape or np.isnan(z[:, -1, 0]).any():
            raise KeyboardInterrupt
        results: list[np.ndarray] = []
        for chain in range(shape[0]):
            for start in range(0, shape[1], _DRAWS_AT_ONCE):
                part = chain, slice(start, start + _DRAWS_AT_ONCE)
                values = outputs(self.frame.to_x(z[part].to_numpy()))
                results = results or [np.empty((*shape, *v.shape[1:]), v.dtype) for v in values]
                for result, value in zip(results, values, strict=True):
                    result[part] = value
        return results
