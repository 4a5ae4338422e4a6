"""An ordinary text file gives the same graph as its clean twin."""

import bz2
import gzip
import io
import lzma
import sys
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pymc_betagraph as bg
from tests.data.tables import (
    FLOWS,
    assert_flows,
    cases,
    edge_frame,
    edges,
    lines,
    matrix,
    notes,
    read,
    weights,
)

both_layouts = pytest.mark.parametrize("table", [matrix, edges])
SWISS = ["Zürich", "Genève", "Bern", "St. Gallen"]


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("flows.csv", content)
        archive.writestr("__MACOSX/._flows.csv", b"\0")
    return packed.getvalue()


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def below_header(row):
    return lambda text: text.replace("\n", f"\n{row}\n", 1)


SAVED = {
    "clean": str,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "doubled line ends": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "padded": lambda text: text.replace(",", " ,\t "),
    "quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty columns": each_line(lambda line: f",{line},,"),
    "empty rows": lambda text: "\n" + text.replace("\nB", "\n  \n,,,\nB", 1) + ",,,\n\n",
    "titles": lambda text: f"Table 3: flows, by region\nYear,2019\n\n{text}",
    "comments": lambda text: f"# made up\n# 4 nodes, 12 edges\n{text}",
    "footnotes": lambda text: f"{text}\nSource: an office, 2020\n1) provisional\n",
    "numbered footnotes": lambda text: f"{text}\n1,Provisional data\n2,Estimated\n",
    "footnote with a number": lambda text: f"{text}\nLast update,2020\n",
    "code fence": lambda text: f"```csv\n{text}```\n",
    "units in words": below_header(",,persons"),
    "units as marks": below_header(",-,-"),
    "repeated header": lambda text: text.replace("\nC", "\n" + text.split("\n")[0] + "\nC", 1),
    "remarks column": lambda text: text.replace("\n", ",ok\n").replace(",ok", ",Remarks", 1),
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "rows reversed": lambda text: "\n".join([text.split()[0], *text.split()[:0:-1]]),
    "markdown": lambda text: below_header("|---|---|---|")(
        each_line(lambda line: f"|{line.replace(',', '|')}|")(text)
    ),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
    "zip": zipped,
}


@both_layouts
@cases("save", SAVED)
def test_ways_of_saving(table, save):
    assert_flows(read(save(table())))


@both_layouts
@pytest.mark.parametrize("sep", [";", "\t", "|", " ", "   "])
def test_separators(table, sep):
    assert_flows(read(table(sep=sep)))


@both_layouts
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings(table, encoding):
    assert_flows(read(table(SWISS).encode(encoding)), SWISS)


CODE_PAGES = {
    "Western": ("cp1252", SWISS),
    "Chinese": ("gbk", ["北京", "上海", "广州", "深圳"]),
    "Russian": ("cp1251", ["Москва", "Тверь", "Омск", "Казань"]),
    "short Russian": ("cp1251", ["Москва", "Омск", "Тула", "Сочи"]),
}


@both_layouts
@cases(("encoding", "labels"), CODE_PAGES)
def test_a_guessed_code_page_is_a_warning_that_shows_a_label(table, encoding, labels):
    content = table(labels).encode(encoding)
    with pytest.warns(bg.BetaGraphWarning, match=f"a guess: it gives '{labels[0]}'.*--encoding"):
        assert_flows(read(content), labels)
    assert_flows(read(content, encoding=encoding), labels)


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page():
    content = edges(SWISS).encode().replace("ü".encode(), b"\xfc", 1)
    with pytest.raises(bg.InputError, match=r"Line 2 has the byte 0xFC.*--encoding"):
        read(content)


NUMBERS = {
    "exponent": (",", lambda x: f"{x:.3E}"),
    "point zero": (",", lambda x: f"{x}.0"),
    "thousands commas": (",", lambda x: f'"{100 * x:,}"'),
    "decimal comma": (";", lambda x: f"{x / 4:.2f}".replace(".", ",")),
    "quoted decimal comma": (",", lambda x: f'"{x / 4:.2f}"'.replace(".", ",")),
    "thousands points": (";", lambda x: f"{100 * x:,}".replace(",", ".") + ",0"),
    "thousands spaces": (";", lambda x: f"{100 * x:,}".replace(",", "\u00a0")),
    "thousands apostrophes": (";", lambda x: f"{100 * x:,}".replace(",", "'")),
    "currency": (",", lambda x: f"€ {x}"),
    "status flags": ("\t", lambda x: f"{x} {'ep' if x % 2 else 'b'}"),
    "footnote marks": (",", lambda x: f"{x}*" if x % 2 else f"{x} [p]"),
}


@both_layouts
@cases(("sep", "cell"), NUMBERS)
def test_ways_of_writing_numbers(table, sep, cell):
    assert_flows(read(table(sep=sep, cell=cell)))


@both_layouts
def test_percentages_are_shares_of_one(table):
    graph = read(table(sep=";", cell=lambda x: f"{x},5 %" if x else ""))
    assert weights(graph)["A", "B"] == 0.125
    assert graph.divisor == 1


def test_flags_are_reported():
    assert "Ignored 'p' after numbers" in notes(read(edges(cell="{} p".format)))


@both_layouts
@pytest.mark.parametrize("mark", ["", "..", ":", ": c", "-", "N/A", "NA", "#N/A", "[x]", "(D)"])
def test_a_mark_for_no_value_is_a_blank_and_is_never_censored(table, mark):
    graph = read(table().replace(",22", f",{mark}"), boundary="censor")
    assert ("B", "C") not in weights(graph)
    assert graph.n_edges == 11
    assert "Left out 1 blank as unknown" in notes(graph)


@both_layouts
@pytest.mark.parametrize(("decimal", "weight"), [(",", 1200), (".", 1.2)])
def test_an_ambiguous_point_is_settled_by_an_option(table, decimal, weight):
    text = table(sep=";", cell=lambda x: f"{100 * x:,}".replace(",", "."))
    with pytest.raises(bg.InputError, match=r"Line 2, column 3 holds '1.200'.*--decimal"):
        read(text)
    assert weights(read(text, decimal=decimal, scale=10_000))["A", "B"] == weight / 10_000


LABELS = {
    "leading zeros": ["01", "02", "1", "2"],
    "whole numbers": ["1", "2", "3", "4"],
    "decimals": ["1.0", "1.10", "1.1", "1e3"],
    "missing values": ["NA", "N/A", "null", "None"],
    "dates": ["2020-01-01", "2020-02-01", "1/2/20", "Mar-01"],
    "markup": ["=1+1", "<b>", "[red]", "$x$"],
    "column names": ["From", "To", "Value", "w"],
    "comment signs": ["#1", "# 2", "*a", "% b"],
    "like a total": ["Total SA", "Shell", "BP", "Eni"],
    "scripts": ["Москва", "東京", "서울", "👩‍🔬"],
}


@both_layouts
@cases("labels", LABELS)
def test_labels_are_text_as_typed(table, labels):
    assert_flows(read(table(labels)), labels)


@both_layouts
def test_quoted_labels_may_hold_separators_and_line_breaks(table):
    labels = ["Korea, Rep.", "two\nlines", 'the "C"', "D;E"]
    assert_flows(read(table(['"' + x.replace('"', '""') + '"' for x in labels])), labels)


@both_layouts
def test_both_unicode_forms_of_an_accent_are_one_label(table):
    text = table(SWISS).replace("Zürich", unicodedata.normalize("NFD", "Zürich"), 1)
    assert_flows(read(text), SWISS)


@pytest.mark.parametrize("variant", ["BERN", "Be rn", "Bern\u200b"])
def test_similar_labels_never_become_two_nodes_unnoticed(variant):
    text = edges(SWISS).replace("Bern,6", f"{variant},6")
    with pytest.raises(bg.InputError, match=r"differ only in case or spacing.*--similar-labels"):
        read(text)
    assert_flows(read(text, similar_labels="merge"), SWISS)
    kept = read(text, similar_labels="keep")
    assert variant in kept.senders
    assert "Kept apart" in notes(kept)


def test_a_header_in_another_case_is_matched_to_the_rows():
    graph = read(matrix(SWISS, columns=[label.upper() for label in SWISS]))
    assert_flows(graph, SWISS)
    assert "'ZÜRICH'" in notes(graph)


@pytest.mark.parametrize("marked", ["B (1)", "B*", "B¹", "B [note 2]"])
def test_a_footnote_mark_does_not_split_a_node(marked):
    text = matrix(columns=["A", marked, "C", "D"])
    with pytest.raises(bg.InputError, match=r"footnote mark.*--similar-labels merge"):
        read(text)
    assert_flows(read(text, similar_labels="merge"))


def test_a_node_may_be_missing_from_one_side():
    graph = read(matrix("ABC", columns="ABCD"))
    assert graph.n_edges == 9
    assert "There is no row for 'D'" in notes(graph)


BODY = matrix().split("\n", 1)[1]
LAYOUTS = {
    "bare matrix": (lines(FLOWS), "0123"),
    "bare matrix, blank diagonal": (lines(np.where(FLOWS, FLOWS.astype(str), "")), "0123"),
    "header alone": ("A,B,C,D\n" + lines(FLOWS), "ABCD"),
    "row labels alone": (BODY, "ABCD"),
    "text on the diagonal": (matrix(cell=lambda x: x or "same"), "ABCD"),
    "pandas": (pd.DataFrame(FLOWS).to_csv(), "0123"),
    "pandas, no index": (pd.DataFrame(FLOWS).to_csv(index=False), "0123"),
    "pandas, named axes": ("destination,A,B,C,D\norigin,,,,\n" + BODY, "ABCD"),
    "labels and codes at the right": (
        each_line(lambda x: ",".join([*x.split(",")[::-1], "7" if x[0] != "," else "code"]))(
            matrix()
        ),
        "ABCD",
    ),
    "R write.table": (matrix()[1:], "ABCD"),
    "R row numbers": (matrix("1234", columns="ABCD"), "ABCD"),
    "group headings": (",,To,,,\n" + each_line(",{}".format)(matrix()), "ABCD"),
    "list, no header": (edges(header=None), "ABCD"),
    "list of numbers, no header": (edges("1234", header=None), "1234"),
    "list, unknown names": (edges(header="i,j,z"), "ABCD"),
    "list of mixed labels, no header": (edges("123X", header=None), "123X"),
    "list of numbers and a total": (edges("1234", header=None) + "Total,,165", "1234"),
    "list, year as a name": (edges(header="origin,destination,2019"), "ABCD"),
    "list, row numbers": (edge_frame().to_csv(), "ABCD"),
    "list, commented header": ("# from to weight\n" + edges("1234", header="", sep=" "), "1234"),
    "list, percent comments": ("% asym\n% 12 4 4\n" + edges("1234", header="", sep=" "), "1234"),
    "list, flow is text": (edges(header="exporter,importer,usd,flow", cell="{},X".format), "ABCD"),
    "list, flow_id": (edges(header="from,to,persons,flow_id", cell="{0},1{0}".format), "ABCD"),
}


@cases(("text", "labels"), LAYOUTS)
def test_layouts(text, labels):
    assert_flows(read(text), labels)


@both_layouts
def test_the_direction_is_stated_and_can_be_reversed(table):
    forward, backward = read(table()), read(table(), transpose=True)
    assert weights(backward) == {(j, i): w for (i, j), w in weights(forward).items()}
    ends = ("rows", "columns") if table is matrix else ("'origin'", "'destination'")
    assert "edges run from {} to {}".format(*ends) in notes(forward)
    assert "edges run from {1} to {0}".format(*ends) in notes(backward)


SPANNING = "{},{},,,\n".format
HEADINGS = {
    "to\\from": (matrix(corner="to\\from"), ["to"], True),
    "from\\to": (matrix(corner="from\\to"), ["from"], False),
    "a corner alone": (matrix(corner="destination"), ["'destination'"], False),
    "pandas": ("destination,A,B,C,D\norigin,,,,\n" + BODY, ["rows are headed 'origin'"], False),
    "pandas, reversed": ("origin,A,B,C,D\ndestination,,,,\n" + BODY, ["'origin'"], True),
    "spanning": (SPANNING("", "Origin") + matrix(corner="Destination"), ["'Origin'"], True),
    "both above": (SPANNING("Exit", "Entry->") + matrix(), ["'Exit'", "'Entry->'"], False),
}


@cases(("text", "quoted", "advised"), HEADINGS)
def test_headings_are_quoted_and_transpose_is_advised_only_if_they_are_plain(text, quoted, advised):
    (note,) = [x for x in read(text).notes if "are headed" in x or "corner reads" in x]
    assert all(heading in note for heading in quoted)
    assert ("--transpose" in note) == advised


def test_columns_are_numbered_as_in_the_file():
    text = each_line(",{}".format)(edges(header="a,b,x,y", cell="1,{}".format))
    with pytest.raises(bg.InputError, match=r"2 'a'.*5 'y'"):
        read(text)
    assert_flows(read(text, source=2, target=3, weight=5))


def test_other_columns_cannot_block_named_ones():
    named = {"source": "origin", "target": "destination", "weight": "flow"}
    text = edges(header="origin,destination,flow,x,x,", cell="{},#REF!,<5,see note".format)
    assert_flows(read(text, **named))
    with pytest.warns(bg.BetaGraphWarning, match="number beside the table, in line 6, column 4"):
        assert_flows(read(edges().replace("22", "22,7"), **named))


def test_columns_are_chosen_by_name_or_number():
    text = edges(header="a,b,x,y", cell="1,{}".format)
    assert_flows(read(text, source="a", target="B", weight="4"))


def test_a_range_picks_one_of_two_tables():
    text = matrix("EFGH", values=FLOWS.T) + "\n" + matrix()
    assert_flows(read(text, cells="A7:E11"))


def test_an_unclear_header_is_settled_by_an_option():
    text = edges(header="a1,b1,2019")
    with pytest.raises(bg.InputError, match=r"line 1.*is a header or an edge.*--no-header"):
        read(text)
    assert_flows(read(text, header=True))
    assert read(text, header=False).n_edges == 13


def test_paths_open_files_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "flüsse (2).XLSX"  # the content tells the format, not the name
    path.write_text(matrix(SWISS), encoding="utf-8")
    with path.open(encoding="utf-8") as text, path.open(encoding="ascii") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        for file in (path, str(path), text, "-"):
            assert_flows(bg.read_graph(file), SWISS)
        assert not text.closed
        assert not stdin.closed
