"""An edge list's own columns, as the covariates of its edges and of its other pairs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.covariates import Column, Columns, CovariateTables, take
from pymc_betagraph.graph.graph import Graph, edge_list
from pymc_betagraph.numerics.jit import Bools, Ints
from pymc_betagraph.tables.numbers import first
from pymc_betagraph.tables.options import flag
from pymc_betagraph.tables.pieces import Band
from pymc_betagraph.tables.weights import in_likelihood


def needs_weights(what: str) -> InputError:
    """The refusal of covariates for a graph that has only its statistics."""
    return InputError(
        f"Covariates ({what}) need each edge's weight, but a graph keeps only its statistics if it "
        f"has over {limits.KEPT_EDGES:,} edges or comes from Dask or Statistics. Choose fewer "
        f"edges with {flag('where')} or {flag('drop')}, or compute a Dask collection first."
    )


def with_own_columns(graph: Graph, band: Band, columns: Columns) -> Graph:
    """Attach columns that have a value for each observation from which `band` was made."""
    if not graph.has_weights:
        raise needs_weights(", ".join(columns))
    options, listed = band.context.options, band.listed
    by_row = {name: column[band.origins] for name, column in columns.items()}
    by_pair, recur = dict(by_row), len(band.starts) < len(band.origins)
    at = band.starts if recur and not options.adds_repeats else slice(None)
    rows, cols = listed.rows[at], listed.cols[at]
    for name, column in by_row.items() if recur else ():
        by_pair[name], varies = _per_pair(column, band.starts)
        if options.adds_repeats and (k := first(varies)) is not None:
            raise InputError(
                f"The rows of {band.context.edge(rows[k], cols[k])} are added up, but differ in "
                f"{name!r}. Keep one kind with {flag('where')}, or keep them as separate "
                f"observations with {flag('duplicates', 'repeat')}."
            )
    tables = CovariateTables(rows=rows, cols=cols, pairs=by_pair)
    if options.absent == "zero" and options.boundary != "exclude":
        covariates = tables.at(*edge_list(graph, "A covariate")[:2], columns)
        return replace(graph, covariates=covariates, _tables=tables)
    kept = in_likelihood(listed.weights / graph.divisor, options)
    if kept.all() and not recur:
        return replace(graph, covariates=by_row)  # the edges say it all
    observed = by_pair if options.adds_repeats else by_row
    covariates = {name: column[kept] for name, column in observed.items()}
    return replace(graph, covariates=covariates, _tables=tables)


def _per_pair(column: Column, starts: Ints) -> tuple[Column, Bools]:
    """The one value of each run of rows, and where there are several, which make a blank."""
    codes, values = pd.factorize(column)
    highest = np.maximum.reduceat(codes, starts)
    varies = np.minimum.reduceat(np.where(codes < 0, len(values), codes), starts) < highest
    return take(np.asarray(values, column.dtype), np.where(varies, -1, highest)), varies
