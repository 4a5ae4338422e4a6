"""The formats of network programs: Matrix Market by SciPy, and the others by NetworkX."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from pymc_betagraph.errors import InputError
from pymc_betagraph.files.decode import read_chunks
from pymc_betagraph.files.unpack import OpenedFile, check_unpacked
from pymc_betagraph.graph import limits
from pymc_betagraph.tables.labels import as_text
from pymc_betagraph.tables.objects.networks import network_table
from pymc_betagraph.tables.options import FILE_OPTIONS, ReadOptions
from pymc_betagraph.tables.parsing.columns import role_of
from pymc_betagraph.tables.parsing.table import Matrix, Table

# A parser meets damage with whatever error its code runs into.
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError)
_NOT_FOR_TEXT = tuple(name for name in FILE_OPTIONS if name != "encoding")
_PAJEK_SECTION = re.compile(r"(?m)^[ \t]*(?=\*[A-Za-z])")


def market_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """A dense or a sparse matrix, without labels."""
    from scipy.io import mminfo, mmread

    options.refuse("a Matrix Market file", *_NOT_FOR_TEXT)
    content = _text(opened, options, []).strip().encode() + b"\n"
    try:
        height, width, entries, *_ = mminfo(io.BytesIO(content))
        # The sizes are set aside before anything is read.
        if max(height, width) > limits.KEPT_EDGES or entries > len(content):
            raise ValueError(f"it declares {height:,} by {width:,} cells and {entries:,} values")
        values = mmread(io.BytesIO(content), spmatrix=False)
    except (*_UNREADABLE, OverflowError) as error:
        raise _damaged("Matrix Market", error) from None
    return Matrix(values, notes=["The nodes are numbered from 0, and the file's rows from 1."])


def pajek_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """The one network of a .net or .paj file. Its partitions and vectors are passed over."""
    options.refuse("a Pajek file", *_NOT_FOR_TEXT)
    notes: list[str] = []
    vertices, links = _pajek_sections(_text(opened, options, notes))

    def parse(nx: Any) -> Any:
        # NetworkX reads one section of links, and takes all that follows for more of them.
        whole = nx.MultiDiGraph(nx.parse_pajek(vertices))
        if len(whole) < len(vertices) - 1:
            raise ValueError("two vertices have the same label")
        for section in links:
            part = nx.parse_pajek(vertices + section)
            if not part.is_directed():
                return part
            whole.add_edges_from(part.edges(data=True))
        return whole

    return _network("Pajek", parse, options, notes)


def graphml_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """Nodes are known by their attribute "label" or "name" if all have their own, else by id."""
    options.refuse("a GraphML file", *FILE_OPTIONS)
    whole = opened.whole()
    content = whole.read_bytes() if isinstance(whole, Path) else whole.getvalue()
    check_unpacked(len(content))
    if len(re.findall(rb"<graph[\s>]", content)) > 1:
        raise InputError("The GraphML file holds several graphs. Save the one to fit on its own.")

    def parse(nx: Any) -> Any:
        network = nx.read_graphml(io.BytesIO(content), force_multigraph=True)
        for *_, attributes in network.edges(data=True):
            attributes |= network.graph.get("edge_default", {}) | attributes
        return _by_label(nx, network)

    return _network("GraphML", parse, options, [])


def gml_table(opened: OpenedFile, options: ReadOptions) -> Table:
    """Nodes are known as in GraphML."""
    options.refuse("a GML file", *_NOT_FOR_TEXT)
    notes: list[str] = []
    text = _text(opened, options, notes)
    if not re.search(r"\bmultigraph\s", text):  # so that `duplicates` decides about repeats
        text = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    return _network("GML", lambda nx: _by_label(nx, nx.parse_gml(text, None)), options, notes)


def _network(
    name: str, parse: Callable[[Any], Any], options: ReadOptions, notes: list[str]
) -> Table:
    import networkx as nx

    try:
        network = parse(nx)
    except (*_UNREADABLE, nx.NetworkXException, ParseError) as error:
        raise _damaged(name, error) from None
    keys = {key for *_, attributes in network.edges(data=True) for key in attributes}
    weights = [key for key in keys if role_of(str(key)) == "weight"]
    weight = weights[0] if len(weights) == 1 else "weight"
    table = network_table(network, options, f"{name} network", weight)
    table.notes.extend(notes)
    return table


def _by_label(nx: Any, network: Any) -> Any:
    for key in ("label", "name"):
        labels = {node: as_text(label) for node, label in network.nodes(data=key)}
        if all(labels.values()) and len(set(labels.values())) == len(labels):
            return nx.relabel_nodes(network, labels)
    return network


def _pajek_sections(text: str) -> tuple[list[str], list[list[str]]]:
    """The lines of the vertices, and those of each section of links that is not empty."""
    vertices: list[str] = []
    links, ended = [], False
    for section in _PAJEK_SECTION.split(text):
        lines = [x.strip() for x in section.splitlines() if x.strip()[:1] not in ("", "%")]
        kind = lines[0].split()[0].lower() if lines else ""
        if kind == "*network" and vertices:
            raise InputError("The Pajek file holds several networks. Save the one to fit as .net.")
        if kind in ("*arcslist", "*edgeslist"):
            raise InputError(f"Pajek's {kind} has no weights. Save the network with *Arcs.")
        if kind in ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy"):
            ended = True  # each has a section of vertices of its own
        elif kind == "*network":
            ended = False
        elif kind == "*vertices" and not ended:
            vertices = _every_vertex(lines)
        elif kind in ("*arcs", "*edges", "*matrix") and not ended and len(lines) > 1:
            links.append(lines)
    if not vertices:
        raise _damaged("Pajek", ValueError("it has no network with *Vertices"))
    return vertices, links


def _every_vertex(lines: list[str]) -> list[str]:
    """Pajek lets a vertex without a label go unlisted, and NetworkX does not."""
    size = [*lines[0].split(), ""][1]
    if not size.isdecimal() or int(size) > limits.KEPT_EDGES:
        raise _damaged("Pajek", ValueError(f"{lines[0]!r} gives no usable number of vertices"))
    listed = {line.split()[0]: line for line in lines[1:] if len(line.split()) > 1}
    return [f"*vertices {size}", *(listed.get(str(k), f"{k} {k}") for k in range(1, int(size) + 1))]


def _text(opened: OpenedFile, options: ReadOptions, notes: list[str]) -> str:
    parts, size = [], 0
    with closing(read_chunks(opened, options.encoding, notes)) as chunks:
        for chunk in chunks:
            parts.append(chunk.text)
            check_unpacked(size := size + len(chunk.text))
    return "".join(parts)


def _damaged(name: str, error: Exception) -> InputError:
    reason = str(error)[:200].rstrip(".") or "it ends too early"
    return InputError(
        f"Cannot read the {name} file: {reason}. Check that it is complete, or export its edges "
        "as CSV."
    )
