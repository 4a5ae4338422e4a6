"""NUTS in whitened coordinates, with one compiled density for the mode and the chains."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable

from pymc_betagraph import compat
from pymc_betagraph.errors import InputError, check_choice
from pymc_betagraph.inference.geometry import Whitening
from pymc_betagraph.inference.space import Space
from pymc_betagraph.numerics.jit import Floats

SAMPLERS = ("nutpie", "pymc", "numpyro")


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
        for name, least in (("draws", 1), ("tune", 0), ("chains", 1), ("cores", 1)):
            value = getattr(self, name)
            if not (isinstance(value, Integral) and value >= least) and (name, value) != (
                "cores",
                None,
            ):
                raise InputError(f"{name}={value!r} must be a whole number, at least {least}.")
        if self.target_accept is not None and not 0 < self.target_accept < 1:
            raise InputError(f"target_accept={self.target_accept!r} must lie between 0 and 1.")


class Sampler:
    """A model's posterior as a function of z, where `Whitening` maps z to the model's own space.

    The map is held in shared variables and starts as the identity. So `density` is the model's
    own until `run` sets the map, and nothing is compiled twice.
    """

    def __init__(self, space: Space, outputs: Sequence[TensorVariable], settings: Settings) -> None:
        self.settings, self.n_outputs = settings, len(outputs)
        identity = Whitening.identity(space.size)
        self.shared = Whitening(
            *(pytensor.shared(v, name=name) for name, v in identity._asdict().items())
        )
        graphs = [space.model.logp(), *space.model.replace_rvs_by_values(list(outputs))]
        with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as self.model:
            z = pm.Flat("z", shape=space.size)
            x = space.vector()
            logp, *values = graph_replace(space.at(graphs, x), {x: self.shared.to_x(z)})
            pm.Potential("posterior", logp)
            for k, value in enumerate(values):
                pm.Deterministic(f"output_{k}", value.astype("float64"))
            if settings.nuts_sampler == "nutpie":
                import nutpie

                # Its jitter of ±1 in z spreads the chains by about one standard error.
                self.compiled = nutpie.compile_pymc_model(self.model)
                self._density = self.compiled.logp_func
            else:
                joint = self.model.logp()
                gradient = pytensor.grad(joint, self.model.value_vars[0])
                self._density = self.model.compile_fn([joint, gradient], point_fn=False)

    def density(self, x: Floats) -> tuple[Any, Floats]:
        """The model's log-density, with the Jacobian, and its gradient."""
        with np.errstate(all="ignore"):
            logp, gradient = self._density(x)
        return logp, gradient

    def run(
        self, frame: Whitening, seed: int, target_accept: float, low_rank: bool
    ) -> tuple[list[np.ndarray], xr.Dataset]:
        """The outputs' draws, by chain and draw, and the sampler's statistics."""
        s = self.settings
        common = {"draws": s.draws, "tune": s.tune, "target_accept": target_accept}
        if s.nuts_sampler == "nutpie":
            import nutpie

            idata = nutpie.sample(
                self.compiled.with_data(**frame._asdict()),
                chains=s.chains,
                cores=s.cores,
                seed=seed,
                progress_bar=s.progressbar,
                save_warmup=False,
                **common,
                **(compat.low_rank_adaptation() if low_rank else {}),
            )
        else:
            for variable, value in zip(self.shared, frame, strict=True):
                variable.set_value(value)
            with pytensor.config.change_flags(floatX="float64"):
                idata = pm.sample(
                    model=self.model,
                    chains=s.chains,
                    cores=s.cores,
                    nuts_sampler=s.nuts_sampler,
                    random_seed=seed,
                    progressbar=s.progressbar,
                    compute_convergence_checks=False,
                    **common,
                )
        groups = compat.groups_of(idata)
        draws = [groups["posterior"][f"output_{k}"].to_numpy() for k in range(self.n_outputs)]
        return draws, groups["sample_stats"]
