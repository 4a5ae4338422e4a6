"""Bad input raises `InputError`, with the place and the remedy."""

import gzip

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pymc_betagraph as bg
from tests.data.tables import FLOWS, cases, edge_frame, edges, frame, lines, matrix, read

SIDE_BY_SIDE = lines(zip(matrix().split(), matrix("EFGH").split(), strict=True), ",,")
FILES = {
    "empty": ("", "empty"),
    "blank lines": ("\n \n,,\n", "empty"),
    "header alone": ("origin,destination,flow\n", "no table with numbers.*line 1"),
    "negative, list": (edges().replace("22", "-22"), r"'B' → 'C' \(line 6\).*-22"),
    "negative, matrix": (matrix().replace("22", "−22"), r"'B' → 'C' \(line 3, column 4\)"),
    "infinite": (edges().replace("22", "inf"), r"'B' → 'C' \(line 6\).*finite"),
    "text, list": (edges().replace("22", "many"), "Line 6, column 3 holds 'many'"),
    "text, first edge": (edges().replace("12", "many"), "Line 2, column 3"),
    "text, last edge": (edges().replace(",6", ",many"), "Line 13, column 3"),
    "text, matrix": (matrix().replace("22", "#DIV/0!"), "Line 3, column 4"),
    "text, whole row": (matrix().replace("27,11,6", "a,b,c"), "Line 5, column 2"),
    "text, whole column": (matrix(values=[[*r[:3], "abc"] for r in FLOWS]), "Line 2, column 5"),
    "a unit": (edges().replace("22", "22 bn"), "Line 6, column 3"),
    "a bound": (edges().replace("22", "<5"), "Line 6.*--boundary censor"),
    "two decimal marks": (edges(sep=";").replace("22", "2.2").replace("31", "3,1"), "--decimal"),
    "two currencies": (edges().replace("22", "$22").replace("31", "€31"), "currencies"),
    "some percentages": (edges().replace("22", "22%"), "Line 2.*among percentages"),
    "pair twice": (edges() + "B,C,4\n", r"'B' → 'C' \(line 6 and line 14\).*--duplicates"),
    "row twice": (matrix() + "B,1,0,2,3\n", "more than one row for 'B'"),
    "no sender": (edges().replace("B,C", ",C"), "no sender in line 6"),
    "short line": (matrix().replace(",22", ""), "4 cells in line 3, but 5"),
    "unquoted thousands": (edges().replace("22", "2,200"), "line 6, column 4.*quotes"),
    "open quote": (edges().replace("B,C", '"B,C'), "quotation mark in line 6"),
    "not square": (lines(FLOWS[:3]), "3 rows and 4 columns.*--bipartite"),
    "no shared label": (matrix(columns="wxyz"), "share no label.*--bipartite"),
    "two columns": ("a,b\n1,2\n2,3\n3,1\n", "three columns"),
    "two years": (edges(header="from,to,2019,2020", cell="{},1".format), "4 '2020'.*--weight"),
    "share_female": (edges(header="from,to,x,share_female", cell="{},0.5".format), "--weight"),
    "start_year": (edges(header="land,to,value,start_year", cell="{},2001".format), "--source"),
    "second table below": (matrix() + "\n" + matrix("EFGH"), "second matrix starts in line 7"),
    "second table beside": (SIDE_BY_SIDE, "second matrix starts in column 7.*--cells"),
    "all zero": (matrix(values=0 * FLOWS), "no positive weight"),
    "binary graph": (matrix(values=np.sign(FLOWS)), "exactly 0 or 1"),
    "a NUL": (edges().replace("B,C", "B\0,C"), "Line 6 has the byte 0x00"),
    "cut short": (gzip.compress(edges().encode())[:-12], "Cannot read"),
    "HTML": ("<!DOCTYPE html><table></table>", "HTML"),
    "JSON": ('[{"source": "A"}]', "JSON"),
}


@cases(("content", "message"), FILES)
def test_files(content, message):
    with pytest.raises(bg.InputError, match=message):
        read(content)


OBJECTS = {
    "negative": (np.where(FLOWS == 22, -1, FLOWS), "'1' → '2' has the weight -1"),
    "infinite": (frame().replace(22, np.inf), "'B' → 'C' has the weight inf"),
    "text": (frame().replace(22, "many"), "Row 'B', column 'C' holds 'many'"),
    "text in a list": (edge_frame().replace(22, "many"), r"'B' → 'C' \(row 5\) holds 'many'"),
    "text in an array": (np.where(FLOWS == 22, "many", FLOWS.astype(str)), r"Cell \[1, 2\]"),
    "missing label": (edge_frame().replace("B", None), "no sender.*pandas reads it as missing"),
    "not square": (FLOWS[:3], "3 rows and 4 columns"),
    "vector": (FLOWS[0], r"shape \(4,\)"),
    "ragged": ([[0, 1], [2]], "not a rectangular"),
    "complex": (FLOWS * 1j, "real numbers"),
    "overflow": (FLOWS * 5e306, "overflows.*--scale"),
    "stack": (np.stack([FLOWS] * 2), "stack of 2.*--duplicates repeat"),
    "list of frames": ([frame(), frame()], "list of DataFrames.*period=.*concat"),
    "empty frame": (pd.DataFrame(), "empty"),
    "nothing": (None, "NoneType cannot be read"),
    "path": ("flows.csv", "use read_graph"),
    "negative, sparse": (sparse.csr_array(-FLOWS), "'0' → '1' has the weight -12"),
    "undirected": (nx.path_graph(3), "undirected.*independent"),
    "unweighted": (nx.path_graph(3, nx.DiGraph), "0 → 1 has no attribute 'weight'"),
}


@cases(("data", "message"), OBJECTS)
def test_objects(data, message):
    with pytest.raises(bg.InputError, match=message):
        bg.as_graph(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"boundary": "clip"}, "not an option.*'exclude'"),
        ({"scale": 0}, "positive number"),
        ({"scale": None}, r"'A' → 'B' \(line 2\).*allows at most 1"),
        ({"scale": 30}, "'A' → 'D'.*allows at most 30"),
        ({"limit": 1}, "only with boundary='censor'"),
        ({"boundary": "censor", "limit": -1}, "positive number"),
        ({"boundary": "censor", "limit": 200}, "covers every possible weight"),
        ({"absent": "zero", "duplicates": "repeat"}, "List the zeros"),
        ({"weight": "people"}, "matches no column.*3 'flow'"),
        ({"source": "1", "target": "origin"}, "source and target must be different"),
        ({"sheet": "A"}, "does not apply to a text file"),
        ({"cells": "top"}, "not a range"),
        ({"cells": "H1:K9"}, "is empty"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"separator": "::"}, "one character"),
    ],
)
def test_options(options, message):
    with pytest.raises(bg.InputError, match=message):
        read(edges(), **options)


def test_an_option_without_effect_is_refused():
    with pytest.raises(bg.InputError, match=r"--transpose.*does not apply to a Graph"):
        bg.as_graph(bg.as_graph(FLOWS), transpose=True)


def test_what_is_not_a_file(tmp_path):
    for file, message in ((tmp_path / "no.csv", "no.csv"), (tmp_path, "folder"), (3, "as_graph")):
        with pytest.raises(bg.InputError, match=message):
            bg.read_graph(file)


def test_damaged_text_raises_nothing_but_input_error():
    rng = np.random.default_rng(0)
    scraps = [*',,;\n\n"\t -.%#10A', "Total", ""]
    refused = 0
    for table in [matrix(), edges(), matrix("1234"), edges("1234", header=None)] * 50:
        for at, width, scrap in rng.integers(0, [len(table), 6, len(scraps)], (3, 3)):
            table = table[:at] + scraps[scrap] + table[at + width :]
        try:
            assert read(table).n_edges > 0
        except bg.InputError:
            refused += 1
    assert 0 < refused < 200


@pytest.mark.parametrize("function", [bg.as_graph, bg.read_graph, bg.fit_ml])
def test_a_misspelt_option_is_named(function):
    with pytest.raises(TypeError, match=r"no option 'transposed'.*transpose,"):
        function(None, transposed=True)
