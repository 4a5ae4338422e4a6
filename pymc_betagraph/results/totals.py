"""Sums of predicted flows, and the joint draws that they come from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pymc_betagraph.annotated import AnnotatedTable
from pymc_betagraph.errors import name_some
from pymc_betagraph.graph.flows import flows_at
from pymc_betagraph.graph.units import left_out
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.progress import showing
from pymc_betagraph.results.groups import groups_of
from pymc_betagraph.results.protocol import Fitted, Result, fitted
from pymc_betagraph.results.requests import Request, request_for
from pymc_betagraph.results.simulation import (
    Simulation,
    check_draws,
    check_room,
    choose_draws,
    intervals,
)

if TYPE_CHECKING:
    import xarray as xr


def predict_draws(
    result: Result,
    *,
    pairs: Any = None,
    draws: int = 1000,
    random_seed: Any = None,
    progressbar: bool = True,
) -> xr.DataArray:
    """Draw flows for many pairs together, for any sum, ratio or maximum that you need.

    Each draw is one new table from one draw of the parameters. With reciprocity, two directions
    that are both asked for are drawn together. A single one is drawn given the observed flow back.

    Parameters
    ----------
    result : MLResult or FitResult
    pairs : "missing", "all", DataFrame or path, optional
        As in `predict`.
    draws : int
        How many tables to draw. If the posterior has fewer draws, they are used again.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Returns
    -------
    xarray.DataArray
        Flows in the table's own units, over (draw, pair). The pairs are indexed by `sender` and
        `receiver`, after `period` in a panel. One that cannot be predicted is NaN, with a warning.

    Raises
    ------
    InputError
        For ``family="poisson"``, which has no distribution, or if the draws would take over 2 GB.

    Examples
    --------
    >>> ml = bg.fit_ml(bg.load_example("austria"), formula="log(distance)")
    >>> flows = bg.predict_draws(ml, pairs="all", draws=200, random_seed=1)
    >>> flows.sel(sender="Vienna").max("receiver").shape
    (200,)
    """
    import xarray as xr

    fit = fitted(result, "predict_draws")
    fit.model.family.require_distribution("predict_draws")
    count, request = check_draws(draws), request_for(fit.graph, pairs)
    check_room(count, len(request.rows))
    simulation = Simulation.of(fit, request, count, np.random.default_rng(random_seed))
    with showing(progressbar):
        flows = simulation.collect()
    simulation.gaps.announce(fit, request)
    coords = xr.Coordinates.from_pandas_multiindex(request.labels(fit.graph), "pair")
    notes = [*request_notes(fit, request), *simulation.gaps.notes(fit, request)]
    array = xr.DataArray(flows, coords, ("draw", "pair"), "flow", {"notes": notes})
    return array.assign_coords(draw=np.arange(count))


def predict_totals(
    fit: Fitted, request: Request, by: str, prob: float, draws: int | None, rng: np.random.Generator
) -> pd.DataFrame:
    """What `predict` returns with `by`."""
    groups, count = groups_of(fit.graph, request, by), choose_draws(draws, len(request.rows))
    simulation = Simulation.of(fit, request, count, rng)
    table = AnnotatedTable(intervals(simulation.collect(groups), prob), groups.labels)
    table["observed"] = groups.sums(observed_flows(fit, request))
    simulation.gaps.announce(fit, request, summed=True)
    notes = [*request_notes(fit, request, by), *simulation.gaps.notes(fit, request)]
    table.attrs = {"prob": prob, "draws": count, "notes": notes}
    return table


def observed_flows(fit: Fitted, request: Request) -> Floats:
    """The weights that came with the request, and where there is none those of the table."""
    stored = flows_at(fit.graph, request.rows, request.cols, request.times)
    given = request.values
    return stored if given is None else np.where(np.isnan(given), stored, given)


def request_notes(fit: Fitted, request: Request, by: str | None = None) -> Iterator[str]:
    """How to read any prediction of these pairs."""
    yield from request.notes
    if fit.model.family.has_distribution:
        yield f"The intervals include the parameters' uncertainty, from {fit.source}."
    else:
        yield 'These are fitted means, with no interval. family="counts" gives intervals.'
    if not len(request.rows):
        yield 'No pair is left to predict. pairs="all" (--all) predicts those with a weight too.'
    if left_out(fit.graph).zeros:
        sums = "" if by is None else ", and a sum over pairs that may be zero is too large"
        yield (
            f"Zeros were left out of the fit, so each prediction is for a flow that exists{sums}. "
            'To allow for zeros, use family="counts", or read the table with boundary="censor".'
        )
    for dependence in fit.model.dependence:
        alone = "" if by is None else " and is not itself asked for"
        yield f"Each pair is predicted given {dependence.partner}, where that was observed{alone}."
    if unused := [name for name in request.columns if name not in (*fit.model.covariates, by)]:
        yield f"The model does not use {name_some(unused)}."
