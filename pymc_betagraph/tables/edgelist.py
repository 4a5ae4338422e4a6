"""An edge list becomes a graph: in memory if it fits, else through temporary files."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from pymc_betagraph.errors import InputError
from pymc_betagraph.graph import limits
from pymc_betagraph.graph.graph import EdgeList, Graph
from pymc_betagraph.numerics.jit import Floats, Ints
from pymc_betagraph.progress import progress_bar
from pymc_betagraph.tables.build import build_graph
from pymc_betagraph.tables.labels import Nodes, match_nodes
from pymc_betagraph.tables.options import ReadOptions
from pymc_betagraph.tables.pieces import Band, Context, join
from pymc_betagraph.tables.totals import find_totals, totals_by_name

_BANDS = 256
_RECORD = np.dtype([("rows", np.int32), ("cols", np.int32), ("weights", float)])


class Batch(NamedTuple):
    """Some rows of an edge list: labels as Arrow text, values, and each row's number."""

    senders: Any
    receivers: Any
    values: Floats
    lines: Ints


def edge_list_graph(
    batches: Iterable[Batch], options: ReadOptions, notes: list[str], unit: str = "row"
) -> Graph:
    """Build a graph in one pass over `batches`, which may add to `notes` as they come."""
    senders, receivers = _Numbering(), _Numbering()
    held: list[EdgeList] = []
    lines: list[Ints] = []
    size, spill = 0, None
    with ExitStack() as stack:
        for batch in batches:
            held.append(EdgeList(senders(batch.senders), receivers(batch.receivers), batch.values))
            if options.transpose:
                held[-1] = held[-1]._replace(rows=held[-1].cols, cols=held[-1].rows)
            lines.append(batch.lines)
            size += len(batch.values)
            if size > limits.KEPT_EDGES:
                folder = spill or Path(stack.enter_context(TemporaryDirectory(prefix="betagraph")))
                spill, lines = folder, []
                while held:
                    _write_bands(held.pop(0), folder)
        if not size:
            raise InputError("The edge list has no rows. Check that this is the right table.")
        labels = senders.labels.to_pylist(), receivers.labels.to_pylist()
        labels = labels[::-1] if options.transpose else labels
        if spill:
            return _spilled_graph(spill, labels, options, notes)
    listed, numbers = join(held), np.concatenate(lines)
    del held, lines
    listed, numbers, labels = _drop_totals(listed, numbers, labels, options, notes)
    nodes = match_nodes(*labels, options)
    listed = EdgeList(nodes.rows[listed.rows], nodes.cols[listed.cols], listed.weights)

    def locate(i: int, j: int) -> str:
        found = numbers[(listed.rows == i) & (listed.cols == j)][:3]
        return " and ".join(f"{unit} {number}" for number in found)

    context = Context(nodes.senders, nodes.receivers, options, locate)
    return listed_graph(listed, context, notes + nodes.notes)


def listed_graph(listed: EdgeList, context: Context, notes: Sequence[str]) -> Graph:
    """Build a graph from edges that are in memory and have their nodes' numbers."""
    band = Band(listed, np.arange(context.shape[0]), context)
    return build_graph(lambda step: [step(band)], context, notes)


def match_without_totals(labels: tuple[list[str], list[str]], options: ReadOptions) -> Nodes:
    """Match labels whose sums are not at hand. One that is dropped as a total gets node -1."""
    totals = dict.fromkeys(side[k] for side in labels for k in totals_by_name(side, options))
    senders, receivers = ([x for x in side if x not in totals] for side in labels)
    nodes = match_nodes(senders, receivers, options)
    rows, cols = (np.full(len(side), -1) for side in labels)
    rows[[label not in totals for label in labels[0]]] = nodes.rows
    cols[[label not in totals for label in labels[1]]] = nodes.cols
    notes = nodes.notes + [f"Left out the totals labelled {label!r}." for label in totals]
    return nodes._replace(rows=rows, cols=cols, notes=notes)


def to_nodes(listed: EdgeList, nodes: Nodes) -> EdgeList:
    """Replace the labels' numbers by their nodes', and drop the edges of totals."""
    rows, cols = nodes.rows[listed.rows], nodes.cols[listed.cols]
    return EdgeList(rows, cols, listed.weights).where((rows >= 0) & (cols >= 0))


class _Numbering:
    """Numbers labels in order of appearance, across batches."""

    def __init__(self) -> None:
        self.labels = pa.array([], pa.large_string())

    def __call__(self, column: Any) -> Any:
        if not pa.types.is_dictionary(column.type):
            column = column.dictionary_encode()
        names = column.dictionary.cast(pa.large_string())
        found = pc.index_in(names, self.labels)
        if found.null_count:
            self.labels = pa.concat_arrays([self.labels, names.filter(found.is_null()).unique()])
            found = pc.index_in(names, self.labels)
        return found.to_numpy()[column.indices.to_numpy()]


def _drop_totals(
    listed: EdgeList,
    numbers: Ints,
    labels: tuple[list[str], list[str]],
    options: ReadOptions,
    notes: list[str],
) -> tuple[EdgeList, Ints, tuple[list[str], list[str]]]:
    values = np.nan_to_num(listed.weights, posinf=0, neginf=0)
    shape = len(labels[0]), len(labels[1])
    totals = find_totals(sparse.csr_array((values, listed[:2]), shape=shape), labels, options)
    if not any(totals):
        return listed, numbers, labels
    names = [side[k] for side, found in zip(labels, totals, strict=True) for k in found]
    notes += [f"Left out the totals labelled {name!r}." for name in dict.fromkeys(names)]
    kept = ~(np.isin(listed.rows, totals[0]) | np.isin(listed.cols, totals[1]))
    senders, rows = np.unique(listed.rows[kept], return_inverse=True)
    receivers, cols = np.unique(listed.cols[kept], return_inverse=True)
    labels = [labels[0][k] for k in senders], [labels[1][k] for k in receivers]
    return EdgeList(rows, cols, listed.weights[kept]), numbers[kept], labels


def _write_bands(listed: EdgeList, folder: Path) -> None:
    """Append each edge to its sender's file, so that a pair's observations end up together."""
    bands = (listed.rows % _BANDS).astype(np.uint8)
    order = np.argsort(bands, kind="stable")
    records = np.empty(len(order), _RECORD)
    for name, part in listed._asdict().items():
        records[name] = part[order]
    parts = np.split(records, np.bincount(bands, minlength=_BANDS).cumsum()[:-1])
    try:
        for band, part in enumerate(parts):
            if len(part):
                with (folder / str(band)).open("ab") as file:
                    file.write(part.data)
    except OSError as error:
        raise InputError(
            f"An edge list this long needs {_RECORD.itemsize} bytes per row in {folder.parent}: "
            f"{error.strerror}. Point the environment variable TMPDIR at a disk with room."
        ) from None


def _read_band(path: Path) -> EdgeList:
    records = np.fromfile(path, _RECORD) if path.exists() else np.empty(0, _RECORD)
    return EdgeList(records["rows"], records["cols"], records["weights"])


def _spilled_graph(
    folder: Path, labels: tuple[list[str], list[str]], options: ReadOptions, notes: list[str]
) -> Graph:
    nodes = match_without_totals(labels, options)
    context = Context(nodes.senders, nodes.receivers, options)
    renumbered = not np.array_equal(nodes.rows, np.arange(len(nodes.rows)))
    if renumbered:
        # Merged labels have to meet in one file.
        source, folder = folder, folder / "nodes"
        folder.mkdir()
        for band in range(_BANDS):
            _write_bands(to_nodes(_read_band(source / str(band)), nodes), folder)

    def run(step: Callable[[Band], Any]) -> Iterator[Any]:
        with progress_bar("Reducing the edges", _BANDS, options.progress) as report:
            for band in range(min(_BANDS, context.shape[0])):
                listed = _read_band(folder / str(band))
                listed = listed if renumbered else to_nodes(listed, nodes)
                yield step(Band(listed, np.arange(band, context.shape[0], _BANDS), context))
                report(band + 1)

    return build_graph(run, context, notes + nodes.notes)
