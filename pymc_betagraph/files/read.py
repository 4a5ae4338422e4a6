"""The ways in: `read_graph` and `as_graph`. Either may be given files of covariates."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, Unpack

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.formats import read_records, read_table
from pymc_betagraph.files.layers import file_layers, names_several, period_sheets, sheet_layers
from pymc_betagraph.files.unpack import open_file
from pymc_betagraph.graph.graph import Graph, graph_from_statistics
from pymc_betagraph.graph.statistics import Statistics
from pymc_betagraph.tables.assembly.graphs import (
    convert_graph,
    table_graph,
    with_period_covariate,
    with_warnings,
    without_lone_period,
)
from pymc_betagraph.tables.assembly.panel import panel_graph
from pymc_betagraph.tables.covariates.list_columns import covariates_need_weights
from pymc_betagraph.tables.covariates.records import PairList, Records
from pymc_betagraph.tables.covariates.side_tables import with_nodes, with_pairs
from pymc_betagraph.tables.objects.convert import as_frame, as_table, is_a
from pymc_betagraph.tables.objects.layers import holds_tables, object_layers
from pymc_betagraph.tables.options import FILE_OPTIONS, Keywords, ReadOptions, flag, takes_options
from pymc_betagraph.tables.parsing.table import naming

if TYPE_CHECKING:
    from pymc_betagraph.tables.assembly.partitions import PartitionedList


@takes_options
def read_graph(file: Any, **options: Unpack[Keywords]) -> Graph:
    r"""Read a matrix or an edge list from a file.

    Parameters
    ----------
    file
        A path, "-" for standard input, or an open file. It may hold CSV or similar text, a
        workbook (.xlsx, .xls, .ods), Parquet, Stata, a .npy array, Matrix Market, Pajek, GraphML
        or GML, and may be compressed. The format is told from the content. With `period`, it may
        also be a list of files, a dict of them by period, a folder, or a pattern with `*`.
    **options

    Returns
    -------
    Graph
        Its `notes` say what was read, scaled and left out.

    Examples
    --------
    >>> import io
    >>> text = "year,from,to,trips\n2023,A,B,5\n2023,B,A,3\n2024,A,B,8\n2024,B,A,4\n"
    >>> bg.read_graph(io.StringIO(text), where={"year": 2024}).divisor
    12.0
    >>> bg.read_graph(io.StringIO(text), period="year").periods.tolist()
    [2023, 2024]
    """
    settings = ReadOptions.of(options)
    return without_lone_period(_finish(_file_graph(file, settings), settings))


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
        and the table's own units ("keep"). With `period`, it may also be a list of tables, or a
        dict of them by period.
    edges
        For a dense matrix, a mask of the same shape: True for each cell that counts.
    **options

    Returns
    -------
    Graph
        Its `notes` say what was read, scaled and left out.

    Examples
    --------
    >>> flows = pd.DataFrame({"from": ["A", "B", "C"], "to": ["B", "C", "A"], "trips": [6, 2, 0]})
    >>> bg.as_graph(flows).to_pandas()["weight"].tolist()
    [0.75, 0.25]
    >>> bg.as_graph(flows, boundary="keep").to_pandas()["weight"].tolist()
    [6.0, 2.0, 0.0]
    """
    if isinstance(data, Graph | Statistics) and not options and edges is None:
        # Checking no options would take a tenth of a small ML fit.
        return with_warnings(data if isinstance(data, Graph) else graph_from_statistics(data))
    settings = ReadOptions.of(options)
    if isinstance(data, Graph | Statistics):
        what = f"a {type(data).__name__}, whose weights are already read and scaled"
        graph = data if isinstance(data, Graph) else graph_from_statistics(data)
        graph, allowed = convert_graph(graph, settings, options.keys())
        allowed += ["pairs", "nodes", "coordinates"]
        allowed += ["similar_labels"] if {*allowed} & {*settings.given} else []
        settings.refuse(what, *(name for name in settings.given if name not in allowed))
        if edges is not None:
            raise InputError(f"edges= masks a dense matrix. It does not apply to {what}.")
        return _finish(graph, settings)
    several = settings.period is not None and holds_tables(data)
    tables = (data.values() if isinstance(data, Mapping) else data) if several else [data]
    if any(map(_is_file, tables)):
        raise InputError("as_graph takes data that are in memory. For a file, use read_graph.")
    settings.refuse("data that are not in a file", *FILE_OPTIONS)
    if several:
        graph = panel_graph(object_layers(data, settings), settings, [], edges)
    else:
        graph = table_graph(as_table(data, settings), settings, edges)
    return without_lone_period(_finish(graph, settings))


def read_partitions(frame: Any, options: Mapping[str, Any]) -> PartitionedList:
    """A Dask DataFrame whose edges are to stay with Dask, with any covariates of its nodes."""
    from pymc_betagraph.tables.assembly.partitions import PartitionedList

    settings = ReadOptions.of(options)
    settings.refuse("data that are not in a file", *FILE_OPTIONS)
    return PartitionedList(frame, settings, lambda graph: _finish(graph, settings))


def read_pair_list(source: Any, graph: Graph) -> PairList:
    """The pairs in a file or a DataFrame, whose ends are named as in the list of `graph`."""
    return _records(source, "pairs", ReadOptions()).pair_list(graph)


def _file_graph(file: Any, options: ReadOptions) -> Graph:
    notes: list[str] = []
    if names_several(file):
        if options.period is None:
            raise InputError(
                "This is a folder, a pattern or a list of files. Name one file, or use "
                f"{flag('period', 'year')} if there is one for each period. For data that are in "
                "memory, use as_graph."
            )
        with closing(file_layers(file, options, notes)) as layers:
            return panel_graph(layers, options, notes)
    with open_file(file) as opened:
        by_sheet = opened.format == "workbook" and options.period and options.sheet is None
        if by_sheet and (periods := period_sheets(opened, notes)):
            return panel_graph(sheet_layers(opened, periods, options), options, notes)
        return table_graph(read_table(opened, options), options)


def _finish(graph: Graph, options: ReadOptions) -> Graph:
    for role, attach in (("pairs", with_pairs), ("nodes", with_nodes)):
        if (source := getattr(options, role)) is not None:
            if not graph.has_weights:
                raise covariates_need_weights([role])
            graph = attach(graph, _records(source, role, options), options)
    return with_warnings(with_period_covariate(graph, options))


def _records(source: Any, role: str, options: ReadOptions) -> Records:
    if _is_file(source):
        with naming(role), open_file(source) as opened:
            return read_records(opened, role, options)
    frame = source.compute() if is_a(source, "dask.dataframe", "DataFrame") else source
    frame = frame.to_frame() if is_a(frame, "pandas", "Series") else as_frame(frame)
    if frame is None:
        raise InputError(f"{role}= takes a file or a DataFrame, not a {type(source).__name__}.")
    return Records.of(frame, role, options.decimal)


def _is_file(source: Any) -> bool:
    # A DataFrame may have a column called "read".
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))
