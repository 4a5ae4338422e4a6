"""The ways in: `read_graph` and `as_graph`. Either may be given files of covariates."""

from __future__ import annotations

import os
from typing import Any, Unpack

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.formats import read_records, read_table
from pymc_betagraph.files.unpack import open_file
from pymc_betagraph.graph.graph import Graph, graph_from_statistics
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.tables.assembly.graphs import convert_graph, table_graph, with_warnings
from pymc_betagraph.tables.assembly.panel import with_period_covariate, without_lone_period
from pymc_betagraph.tables.covariates.list_columns import covariates_need_weights
from pymc_betagraph.tables.covariates.records import PairList, Records
from pymc_betagraph.tables.covariates.side_tables import with_nodes, with_pairs
from pymc_betagraph.tables.objects.convert import as_frame, as_table, is_a
from pymc_betagraph.tables.options import FILE_OPTIONS, Keywords, ReadOptions, takes_options


@takes_options
def read_graph(file: Any, **options: Unpack[Keywords]) -> Graph:
    """Read a matrix or an edge list from a file.

    Parameters
    ----------
    file
        A path, "-" for standard input, or an open file. It may hold CSV or similar text, a
        workbook (.xlsx, .xls, .ods), Parquet, Stata, a .npy array, Matrix Market, Pajek, GraphML
        or GML, and may be compressed. The format is told from the content.
    **options

    Returns
    -------
    Graph
        Its `notes` say what was read, scaled and left out.
    """
    settings = ReadOptions.of(options)
    with open_file(file) as opened:
        graph = table_graph(read_table(opened, settings), settings)
    return without_lone_period(_finish(graph, settings))


@takes_options
def as_graph(data: Any, *, edges: Any = None, **options: Unpack[Keywords]) -> Graph:
    """Make a graph from a matrix or an edge list that is held in Python.

    Parameters
    ----------
    data
        A NumPy array (also masked, memory-mapped or a stack of matrices), a pandas, Polars or
        Arrow table, an xarray `DataArray`, a SciPy sparse matrix, a directed NetworkX graph, a
        Dask array or DataFrame, or `Statistics`. A `Graph` is returned as it is, or with the
        covariates in `pairs` and `nodes` added. `boundary` converts it between shares ("exclude")
        and the table's own units ("keep").
    edges
        For a dense matrix, a mask of the same shape: True for each cell that counts.
    **options

    Returns
    -------
    Graph
        Its `notes` say what was read, scaled and left out.
    """
    if isinstance(data, Graph | Statistics) and not options and edges is None:
        # Checking no options would take a tenth of a small ML fit.
        return with_warnings(data if isinstance(data, Graph) else graph_from_statistics(data))
    settings = ReadOptions.of(options)
    if isinstance(data, Graph | Statistics):
        what = f"a {type(data).__name__}, whose weights are already read and scaled"
        graph = data if isinstance(data, Graph) else graph_from_statistics(data)
        graph, allowed = convert_graph(graph, settings, options.keys())
        allowed += ["pairs", "nodes"]
        allowed += ["similar_labels"] if {*allowed} & {*settings.given} else []
        settings.refuse(what, *(name for name in settings.given if name not in allowed))
        if edges is not None:
            raise InputError(f"edges= masks a dense matrix. It does not apply to {what}.")
        return _finish(graph, settings)
    if _is_file(data):
        raise InputError("as_graph takes data that are in memory. For a file, use read_graph.")
    settings.refuse("data that are not in a file", *FILE_OPTIONS)
    graph = table_graph(as_table(data, settings), settings, edges)
    return without_lone_period(_finish(graph, settings))


def read_pair_list(source: Any, graph: Graph) -> PairList:
    """The pairs in a file or a DataFrame, whose ends are named as in the list of `graph`."""
    return _records(source, "pairs", ReadOptions()).pair_list(graph)


def _finish(graph: Graph, options: ReadOptions) -> Graph:
    for role, attach in (("pairs", with_pairs), ("nodes", with_nodes)):
        if (source := getattr(options, role)) is not None:
            if not graph.has_weights:
                raise covariates_need_weights([role])
            graph = attach(graph, _records(source, role, options), options)
    return with_warnings(with_period_covariate(graph, options))


def _records(source: Any, role: str, options: ReadOptions) -> Records:
    if _is_file(source):
        try:
            with open_file(source) as opened:
                return read_records(opened, role, options)
        except InputError as error:
            raise InputError(f"In {role}: {error}") from None
    frame = source.compute() if is_a(source, "dask.dataframe", "DataFrame") else source
    frame = frame.to_frame() if is_a(frame, "pandas", "Series") else as_frame(frame)
    if frame is None:
        raise InputError(f"{role}= takes a file or a DataFrame, not a {type(source).__name__}.")
    return Records.of(frame, role, options.decimal)


def _is_file(source: Any) -> bool:
    # A DataFrame may have a column called "read".
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))
