"""NUTS in whitened coordinates."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pytensor.graph.replace import graph_replace

from pymc_betagraph import compat
from pymc_betagraph.compat.samplers import sample_arguments
from pymc_betagraph.errors import InputError
from pymc_betagraph.internals.nutpie_model import MODEL_CLASS
from pymc_betagraph.internals.parts import attempt
from pymc_betagraph.internals.pytensor_numba import public_route
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import track
from pymc_betagraph.sampling.compiled import Compiled
from pymc_betagraph.sampling.geometry import LogpAndGradient, Whitening
from pymc_betagraph.sampling.settings import Settings
from pymc_betagraph.sampling.space import TAPE, Space
from pymc_betagraph.tape.vectors import Unsupported

# If a run diverges, it is repeated with shorter steps.
TARGET_ACCEPTS = (0.8, 0.95, 0.99)
# Long trajectories have more chances to diverge, and a repeat costs more than shorter steps do.
_FIRST_IF_LONG = 0.9
# In memory nutpie needs three times the size of its draws, so larger traces pass through a file.
MOST_BYTES_IN_MEMORY = 10**8
_NUMBERS_AT_ONCE = 500_000

Outputs = Callable[[Floats], list[np.ndarray]]


def density_for(space: Space, settings: Settings) -> LogpAndGradient:
    """The model's log-density. PyTensor compiles it only if it must, and nutpie can use that."""

    def compiled() -> Compiled | None:
        try:
            density = Compiled.by_translating(space)
        except Unsupported:
            if settings.nuts_sampler != "nutpie":
                return None
            with public_route(unlinked=False):
                density = Compiled.by_pytensor(space)
        if compat.is_untested():
            density.check_against(space)
        return density

    def interpreted() -> LogpAndGradient:
        return space.with_gradient(space.model.logp())

    def without_tape() -> LogpAndGradient:
        space.tape_failed = True
        return interpreted()

    return attempt(TAPE, compiled, without_tape) or interpreted()


class Sampler:
    """A model's posterior as a function of z, which `frame` maps to the model's own space.

    Every sampler starts each chain at its own z in [-1, 1], so within about one standard error
    of the frame's centre.
    """

    def __init__(
        self,
        space: Space,
        density: LogpAndGradient,
        frame: Whitening,
        settings: Settings,
        *,
        low_rank: bool,
        min_depth: int = 0,
    ) -> None:
        self.min_depth = min(min_depth, settings.max_treedepth or min_depth)
        self.frame, self.settings, self.low_rank = frame, settings, low_rank
        self.space, self.native, self.model = space, None, None
        if isinstance(density, Compiled) and settings.nuts_sampler == "nutpie":
            self.native = density.through(frame)
            self.model = attempt(MODEL_CLASS, self.native.for_nutpie, lambda: None)

    def run(self, outputs: Outputs, rng: np.random.Generator) -> tuple[list[Any], xr.Dataset]:
        """The outputs by chain and draw, and the sampler's statistics."""
        chosen = self.settings.target_accept
        first = _FIRST_IF_LONG if self.min_depth else TARGET_ACCEPTS[0]
        targets = (first, *TARGET_ACCEPTS[1:]) if chosen is None else (chosen,)
        for target in targets:
            with self._trace(int(rng.integers(2**31)), target) as groups:
                z = groups["posterior"]["z"]
                self._check_finished(z)
                statistics = _statistics(groups["sample_stats"])
                if target == targets[-1] or not statistics["diverging"].any():
                    draws = self._collect(z, outputs)
                    break
        return draws, statistics.assign_attrs(target_accept=target)

    @contextmanager
    def _trace(self, seed: int, target_accept: float) -> Iterator[dict[str, xr.Dataset]]:
        s = self.settings
        common: dict[str, Any] = {"draws": s.draws, "tune": s.tune, "chains": s.chains}
        common |= {"cores": s.cores, "target_accept": target_accept}
        with TemporaryDirectory() as folder:
            try:
                idata = self._sample(seed, common, folder)
            except (AttributeError, TypeError, ValueError) as error:
                if not s.nuts:
                    raise
                raise InputError(
                    f"The sampler {s.nuts_sampler!r} refused nuts={s.nuts!r}: {error}"
                ) from error
            yield compat.groups_of(idata)

    def _sample(self, seed: int, common: dict[str, Any], folder: str) -> Any:
        natively, publicly = (
            partial(self._by_nutpie, self.model, seed, common, folder),
            partial(self._by_pymc, seed, common),
        )
        if self.model is None:
            return publicly()
        # An error is more likely to come from the user's own options, if there are any.
        return natively() if self.settings.nuts else attempt(MODEL_CLASS, natively, publicly)

    def _by_nutpie(self, model: Any, seed: int, common: dict[str, Any], folder: str) -> Any:
        import nutpie

        s = self.settings
        options = common | {"seed": seed, "progress_bar": s.progressbar, "save_warmup": False}
        if 8 * s.chains * s.draws * len(self.frame.centre) > MOST_BYTES_IN_MEMORY:
            options["zarr_store"] = nutpie.zarr_store.LocalStore(folder)
        options |= {"mindepth": self.min_depth} if self.min_depth else {}
        adaptation = compat.low_rank_adaptation() if self.low_rank else {}
        # A blocking call would swallow an interrupt, and return the draws so far.
        run = nutpie.sample(model, blocking=False, **options | adaptation | s.passed_on)
        try:
            return run.wait()
        except BaseException:
            with suppress(Exception):  # a run that has failed is already over
                run.cancel()
            raise

    def _by_pymc(self, seed: int, common: dict[str, Any]) -> Any:
        s = self.settings
        with pytensor.config.change_flags(floatX="float64"), public_route(self.space.tape_failed):
            return pm.sample(
                model=_whitened_model(self.space, self.frame),
                nuts_sampler=s.nuts_sampler,
                random_seed=seed,
                progressbar=s.progressbar,
                compute_convergence_checks=False,
                **common | sample_arguments(s.nuts_sampler, s.passed_on),
            )

    def _check_finished(self, z: xr.DataArray) -> None:
        """When interrupted, PyMC returns what it has."""
        if z.shape[:2] != (self.settings.chains, self.settings.draws):
            raise KeyboardInterrupt

    def _collect(self, z: xr.DataArray, outputs: Outputs) -> list[np.ndarray]:
        chains, draws, size = z.shape
        stride = max(_NUMBERS_AT_ONCE // size, 100)
        parts = [(c, slice(k, k + stride)) for c in range(chains) for k in range(0, draws, stride)]
        results: list[np.ndarray] = []
        for part in track(parts, "Collecting the draws"):
            values = outputs(self.frame.to_x(z[part].to_numpy()))
            results = results or [np.empty((chains, draws, *v.shape[1:]), v.dtype) for v in values]
            for result, value in zip(results, values, strict=True):
                result[part] = value
        return results


def _whitened_model(space: Space, frame: Whitening) -> pm.Model:
    x = space.vector()
    [logp] = space.at([space.model.logp()], x)
    with pytensor.config.change_flags(floatX="float64"), pm.Model(model=None) as model:
        z = pm.Flat("z", shape=space.size)
        pm.Potential("posterior", graph_replace(logp, {x: frame.to_x(z)}))
    return model


def _statistics(found: xr.Dataset) -> xr.Dataset:
    """The statistics of each draw. Those by coordinate of z mean nothing in the model's space."""
    found = found.assign(_events_by_draw(found))
    found = found.drop_dims(set(found.dims) - {"chain", "draw"}).load()
    return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})


def _events_by_draw(found: xr.Dataset) -> dict[Any, Any]:
    """In a file nutpie lists its events one after another. In memory each stands at its draw."""
    diverging = found["diverging"].to_numpy()
    # The mass matrix changes only in tuning, which is not kept.
    events = {"divergence": diverging, "transformation_update": np.zeros_like(diverging)}
    spread = {}
    for name, listed in found.items():
        if listed.ndim == 2 and listed.dims[1] in events:
            happened, kind = events[str(listed.dims[1])], listed.dtype.kind
            blank, dtype = (0, listed.dtype) if kind in "iub" else (None, object)
            values = np.full(happened.shape, blank, listed.dtype if kind == "f" else dtype)
            for row, at, entries in zip(values, happened, listed.to_numpy(), strict=True):
                # nutpie 0.16.11 can cut the lists short. The rest then stays blank.
                places = np.flatnonzero(at)[: len(entries)]
                row[places] = entries[: len(places)]
            spread[name] = ("chain", "draw"), values
    return spread
