"""An edge list's own columns, as the covariates of its edges and of its other pairs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.covariates import Columns, CovariateTables, one_value_each
from pymc_betagraph.graph.graph import Graph, covariates_at, edge_list, edge_times
from pymc_betagraph.tables.options import flag
from pymc_betagraph.tables.parsing.numbers import first
from pymc_betagraph.tables.reduction.bands import Band
from pymc_betagraph.tables.reduction.passes import needs_weights
from pymc_betagraph.tables.reduction.scaling import in_likelihood


def covariates_need_weights(names: Iterable[str]) -> InputError:
    """The refusal of covariates for a graph that has only its statistics."""
    offer = (
        " To fit a formula by ML to all the edges, start a distributed.Client, and give the "
        "list itself to fit_ml, as in fit_ml(dask.dataframe.read_parquet(file), formula=...)."
    )
    return needs_weights(f"A covariate ({', '.join(names)})", offer)


def with_list_columns(graph: Graph, band: Band, columns: Columns) -> Graph:
    """Attach columns that have a value for each observation from which `band` was made."""
    if not graph.has_weights:
        raise covariates_need_weights(columns)
    options, listed = band.context.options, band.listed
    by_row = {name: column[band.origins] for name, column in columns.items()}
    by_pair, recur = dict(by_row), len(band.starts) < len(band.origins)
    repeated = recur and not options.adds_repeats
    at = band.starts if repeated else slice(None)
    rows, cols = listed.rows[at], listed.cols[at]
    for name, column in by_row.items() if recur else ():
        by_pair[name], varies = one_value_each(column, band.starts)
        if options.adds_repeats and (k := first(varies)) is not None:
            raise InputError(
                f"The rows of {band.context.edge(rows[k], cols[k])} are added up, but differ in "
                f"{name!r}. Keep one kind with {flag('where')}, or keep them as separate "
                f"observations with {flag('duplicates', 'repeat')}."
            )
    tables = CovariateTables().with_pairs(rows, *band.context.split(cols), by_pair)
    if options.absent == "zero" and options.boundary != "exclude":
        graph, (rows, cols, _) = replace(graph, _tables=tables), edge_list(graph, "A covariate")
        covariates = covariates_at(graph, rows, cols, list(columns), edge_times(graph))
        return replace(graph, covariates=covariates)
    kept = in_likelihood(listed.weights / graph.divisor, options)
    if kept.all() and not recur:
        return replace(graph, covariates=by_row)  # the edges say it all
    observed = by_row if repeated else by_pair
    omitted = graph._omitted
    if repeated and omitted.cells is not None:
        omitted = replace(omitted, covariates={name: x[~kept] for name, x in by_row.items()})
    covariates = {name: column[kept] for name, column in observed.items()}
    return replace(graph, covariates=covariates, _tables=tables, _omitted=omitted)
