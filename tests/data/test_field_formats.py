"""Stata, Matrix Market, Pajek, GraphML and GML, and the formats that are refused by name."""

import gzip
import io

import networkx as nx
import numpy as np
import pytest
from scipy import io as scipy_io
from scipy import sparse

import pymc_betagraph as bg
from tests.data.tables import FLOWS, PAIRS, assert_flows, cases, edge_frame, frame, lines, read

NETWORK = nx.from_pandas_adjacency(frame(), nx.DiGraph)
VERTICES = '*Vertices 4\n1 "A"\n2 "B"\n3 "C"\n4 "D"\n'
ARCS = [f"{i + 1} {j + 1} {FLOWS[i, j]}\n" for i, j in PAIRS]


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(*(file if x is ... else x for x in arguments), **options)
    return file.getvalue()


def from_igraph():
    """Nodes with numbers as ids and a name each, and weights called "value"."""
    network = nx.DiGraph()
    network.add_nodes_from((f"n{k}", {"name": name}) for k, name in enumerate("ABCD"))
    network.add_edges_from((f"n{i}", f"n{j}", {"value": int(FLOWS[i, j])}) for i, j in PAIRS)
    return network


def stata(**options):
    table = edge_frame().astype({"origin": "category"})
    return saved(table.to_stata, ..., write_index=False, **options)


FILES = {
    "Stata 10": (stata(version=114), "ABCD"),
    "Stata 14": (stata(version=118), "ABCD"),
    "Stata matrix": (saved(frame().to_stata, ...), "ABCD"),
    "Matrix Market, sparse": (saved(scipy_io.mmwrite, ..., sparse.coo_array(FLOWS)), "0123"),
    "Matrix Market, dense": (saved(scipy_io.mmwrite, ..., FLOWS), "0123"),
    "Matrix Market, marked": (b"\xef\xbb\xbf" + saved(scipy_io.mmwrite, ..., FLOWS), "0123"),
    "Pajek": (saved(nx.write_pajek, NETWORK, ...), "ABCD"),
    "Pajek, in sections": (
        f"% made up\n{VERTICES}*Arcs :1\n{''.join(ARCS[:5])}*Arcs :2\n{''.join(ARCS[5:])}*Edges\n",
        "ABCD",
    ),
    "Pajek, no labels": (f"*Vertices 4\r\n*Arcs\r\n{''.join(ARCS)}", "1234"),
    "Pajek, UTF-16": ("".join([VERTICES, "*Arcs\n", *ARCS]).encode("utf-16"), "ABCD"),
    "Pajek, matrix": (f"{VERTICES}*Matrix\n{lines(FLOWS, ' ')}", "ABCD"),
    "Pajek project": (
        f"*Partition a\n*Vertices 4\n1\n1\n2\n2\n*Network b\n{VERTICES}*Arcs\n{''.join(ARCS)}"
        "*Vector c\n*Vertices 4\n1\n2\n3\n4\n",
        "ABCD",
    ),
    "GraphML": (saved(nx.write_graphml, NETWORK, ...), "ABCD"),
    "GraphML with names": (saved(nx.write_graphml, from_igraph(), ...), "ABCD"),
    "GML": (b'Creator "a program"\n' + saved(nx.write_gml, NETWORK, ...), "ABCD"),
}


@cases(("content", "labels"), FILES)
def test_formats(content, labels):
    content = content.encode() if isinstance(content, str) else content
    assert_flows(read(content), labels)
    assert_flows(read(gzip.compress(content)), labels)
    assert len(read(content, drop=labels[0]).senders) == 3


@cases(("content", "labels"), FILES)
def test_damage_raises_nothing_but_input_error(content, labels):
    content = content.encode() if isinstance(content, str) else content
    rng, refused = np.random.default_rng(0), 0
    for at in rng.integers(20, len(content), 12):
        for damaged in (content[:at], content[:at] + b"x" + content[at + 1 :]):
            try:
                assert read(damaged).n_edges
            except bg.InputError:
                refused += 1
    assert refused


@pytest.mark.parametrize("write", [nx.write_pajek, nx.write_graphml, nx.write_gml])
def test_undirected_and_unweighted_networks_are_refused(write):
    with pytest.raises(bg.InputError, match="undirected"):
        read(saved(write, NETWORK.to_undirected(), ...))
    with pytest.raises(bg.InputError, match=r"exactly 0 or 1|no attribute 'weight'"):
        read(saved(write, nx.DiGraph(list(NETWORK.edges)), ...))


FOREIGN = {
    "R data": (gzip.compress(b"RDX3\nX\n\0\0\0\3\0\4\3\1"), r"R data file.*write\.csv"),
    "R object": (gzip.compress(b"X\n\0\0\0\3\0\4\3\1"), r"R data file.*readRDS"),
    "MATLAB": (saved(scipy_io.savemat, ..., {"flows": FLOWS}), r"MATLAB file.*loadmat"),
    "TNTP": (b"~ trips\n<NUMBER OF ZONES> 4\n", "TNTP"),
    "HDF5": (b"\x89HDF\r\n\x1a\n", "OMX"),
    "SPSS": (b"$FL2@(#) IBM SPSS", "SPSS.*read_spss"),
    "GEXF": (saved(nx.write_gexf, NETWORK, ...), "GEXF.*read_gexf"),
    "pickle": (saved(frame().to_pickle, ...), "pickle"),
}


@cases(("content", "message"), FOREIGN)
def test_other_formats_are_refused_by_name_with_a_way_to_convert(content, message):
    with pytest.raises(bg.InputError, match=message):
        read(content)
