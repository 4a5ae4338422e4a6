"""Headers of years, both directions in a row, and columns that are easily taken for others."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.design.formula import Formula
from pymc_betagraph.design.matrix import Design
from pymc_betagraph.files import text
from pymc_betagraph.files.read import read_pair_list
from pymc_betagraph.ml.fitting import reading_options
from tests.data.tables import FLOWS, assert_flows, cases, edge_frame, lines, notes, read

INPUTS = Path(__file__).parent / "inputs"
DENSE = INPUTS / "dense.csv"  # simulated
BOTH = pd.DataFrame(
    [("ABCD"[i], "ABCD"[j], FLOWS[i, j], FLOWS[j, i]) for i in range(4) for j in range(i)],
    columns=["origin", "destination", "there", "back"],
)
WAYS = {"weight": "there", "reverse": "back"}
PLACES = pd.DataFrame({"id": [*"ABCD"], "X": [0.0, 0, 0, 90], "Y": [0.0, 1, 2, 0]})


@pytest.mark.parametrize("ends", [("Origin", "Dest"), ("asylum", "citizenship"), ("i", "j")])
@pytest.mark.parametrize("labels", ["ABCD", "1234"])
@pytest.mark.parametrize("columns", [{"weight": "2011"}, {"source": 1, "target": 2, "weight": 5}])
def test_a_header_of_years_is_found_though_flows_equal_them(ends, labels, columns):
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j]
    rows = [(labels[i], labels[j], 2009 + i, 2009 + j, FLOWS[i, j]) for i, j in pairs]
    options = {"source": 1, "target": 2} | columns
    assert_flows(read(lines([[*ends, 2009, 2010, 2011], *rows]), **options), labels)


def test_reverse_reads_the_flow_back():
    assert_flows(bg.as_graph(BOTH, **WAYS))
    assert_flows(read(BOTH.to_csv(index=False), reverse="back"))
    assert_flows(bg.as_graph(BOTH, weight="back", reverse="there", transpose=True))
    years = pd.concat([BOTH.assign(year=1), BOTH.assign(year=2)])
    assert bg.as_graph(years, period="year", **WAYS).n_edges == 24


def test_a_name_such_as_a_to_b_says_which_way_the_flow_runs():
    table = BOTH.set_axis(["place_a", "place_b", "a_to_b", "b_to_a"], axis=1)
    for columns in (table, table.iloc[:, ::-1].assign(remark="none")):
        assert_flows(bg.as_graph(columns, reverse="b_to_a"))
        assert_flows(read(columns.to_csv(index=False), weight="b_to_a", reverse="a_to_b"))
    assert_flows(bg.as_graph(edge_frame().set_axis(["i", "j", "i_to_j"], axis=1).iloc[:, ::-1]))


def test_the_way_back_swaps_the_covariates_of_the_ends():
    size = dict(zip("ABCD", range(4), strict=True))
    table = BOTH.assign(
        km=range(6), origin_size=BOTH["origin"].map(size), dest_size=BOTH["destination"].map(size)
    )
    edges = bg.as_graph(table, covariates=["km", "origin_size"], **WAYS).to_pandas()
    assert (edges["origin_size"] == edges["sender"].map(size)).all()
    assert edges["km"].value_counts().tolist() == [2] * 6
    with pytest.raises(bg.InputError, match="'sender_gdp' describes one end"):
        bg.as_graph(BOTH.assign(sender_gdp=1.5), covariates="sender_gdp", **WAYS)


def test_reverse_is_offered_when_every_pair_occurs_one_way():
    assert "reverse='back'" in notes(bg.as_graph(BOTH, weight="there"))
    with pytest.warns(bg.BetaGraphWarning, match="reverse='b_to_a'"):
        bg.read_graph(INPUTS / "both_directions.csv", source=1, target=2, weight="a_to_b")
    assert "reverse" not in notes(bg.as_graph(edge_frame().assign(km=3)))


WRONG_WAYS = {
    "listed both ways": (edge_frame().assign(back=1), {}, "leave out reverse="),
    "the weight again": (BOTH, {"weight": "back"}, "must be different columns"),
    "two sides": (BOTH, {"bipartite": True}, "no edge runs back"),
    "trips": (BOTH, {"count": True}, "does not apply"),
    "a word": (BOTH.assign(back=[1, 2, 3, 4, 5, "many"]), {}, r"\(row 6\) holds 'many'"),
}


@cases("case", WRONG_WAYS)
def test_reverse_is_refused_where_it_cannot_be_meant(case):
    with pytest.raises(bg.InputError, match=case[2]):
        bg.as_graph(case[0], reverse="back", **case[1])


@pytest.mark.parametrize("labels", [[*"ABCD"], [11, 12, 13, 14]])
@pytest.mark.parametrize("before", [["North", "North", "South", "East"], [1, 2, 3, 4]])
def test_the_labels_of_nodes_may_stand_in_any_column(labels, before):
    flows = edge_frame().replace(dict(zip("ABCD", map(str, labels), strict=True)))
    nodes = pd.DataFrame({"group": before, "place": labels, "gdp": [5, 6, 7, 8]})
    for table in (nodes, io.StringIO(nodes.to_csv(index=False))):
        graph = bg.as_graph(flows, nodes=table)
        assert graph.covariates["sender_gdp"].tolist() == np.repeat([5, 6, 7, 8], 3).tolist()
        assert "its column 'place'" in notes(graph)


def test_coordinates_names_latitude_and_longitude():
    plain = bg.as_graph(edge_frame(), nodes=PLACES)
    with pytest.raises(bg.InputError, match=r"coordinates=\('Y', 'X'\)"):
        bg.fit_ml(plain, formula="log(distance)")
    for data in (edge_frame(), plain):
        graph = bg.as_graph(data, nodes=PLACES, coordinates=("Y", "X"))
        degrees = graph.covariates["distance"][:3] / (6371.0088 * np.pi / 180)
        assert degrees == pytest.approx([1, 2, 90])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nodes": PLACES, "coordinates": "Y"}, "two columns"),
        ({"nodes": PLACES, "coordinates": ("Y", "Z")}, "'Z' in coordinates=.*no column"),
        ({"nodes": PLACES.assign(Y=5e6), "coordinates": ("Y", "X")}, "degrees.*map grid"),
        ({"coordinates": ("Y", "X")}, "nodes="),
    ],
)
def test_wrong_coordinates_are_refused(options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.as_graph(edge_frame(), **options)


@pytest.mark.parametrize("ends", [("source", "target"), ("exporter", "importer"), ("from", "to")])
@pytest.mark.parametrize("kind", [bool, int, str])
def test_a_covariate_of_an_end_is_not_taken_for_it(ends, kind):
    table = pd.read_csv(DENSE).rename(columns=dict(zip(("source", "target"), ends, strict=True)))
    table = table.astype({"sender_eu": kind, "receiver_eu": kind}).iloc[:, ::-1]
    graph = read(table.to_csv(index=False))
    assert graph._column_names == (*ends, "flow")
    other = bg.as_graph(pd.read_csv(DENSE, usecols=range(3)).to_numpy(), layout="edges")
    assert read_pair_list(table, other).senders.tolist() == table[ends[0]].tolist()


def test_levels_that_are_one_number_stay_apart_in_a_factor():
    def tariffs(formula, **options):
        graph = bg.read_graph(DENSE, **reading_options(DENSE, formula, options))
        return graph, set(graph.covariates[formula.partition("(")[2].partition(")")[0]])

    graph, levels = tariffs("C(tariff)")
    assert levels == {"1.1", "1.10", "2.0"}
    asked = io.StringIO("source,target,tariff\nN01,N02,1.10\nN02,N01,1.1\n")
    assert read_pair_list(asked, graph).columns["tariff"].tolist() == ["1.10", "1.1"]
    graph, numbers = tariffs("C(tariff) + log(tariff):x")
    assert numbers == {1.1, 2.0}
    assert "'1.10' and '1.1' as one number" in notes(graph)
    nodes = pd.DataFrame({"id": graph.senders, "band": ["1.1", "1.10"] * 6})
    assert tariffs("C(sender_band)", nodes=nodes)[1] == {"1.1", "1.10"}


@pytest.mark.parametrize("kind", ["dates", "durations"])
def test_a_column_of_times_is_refused_until_it_is_made_a_number(kind):
    spans = pd.to_timedelta(np.arange(12) ** 2, unit="D")
    table = edge_frame().assign(when=spans + pd.Timestamp("1970") if kind == "dates" else spans)
    for graph in (
        bg.as_graph(table, covariates="when"),
        read(table.to_csv(index=False), covariates="when"),
        read(table.to_parquet(), covariates="when"),
    ):
        with pytest.raises(bg.InputError, match=rf"{kind}.*days\(when\)"):
            Design(graph, Formula("when"))
        days = Formula("days(when)").evaluate(graph.covariates, 12).values[0]
        assert days.tolist() == (np.arange(12) ** 2).tolist()


def test_the_advice_for_a_covariate_named_weight_leads_somewhere():
    table = edge_frame().assign(weight=np.arange(12.0) ** 2)
    with pytest.raises(bg.InputError, match="another name, such as 'mass'"):
        bg.fit_ml(table, weight="flow", formula="weight")
    with pytest.raises(bg.InputError, match="another name"):
        bg.as_graph(table, weight="flow", covariates="weight")


def test_a_pair_list_may_spell_a_covariate_in_another_case():
    graph = bg.read_graph(DENSE, covariates="distance")
    asked = pd.DataFrame({"source": ["N01"], "target": ["N02"], "Distance": [5]})
    assert read_pair_list(asked, graph).columns["distance"].tolist() == [5]
    with pytest.raises(bg.InputError, match="several columns that may be 'distance'"):
        read_pair_list(asked.assign(DISTANCE=6), graph)


@pytest.mark.parametrize("quirk", ["", '"two\nlines";n1;7\n', "from;to;flow\n", "n1;new;..\n"])
def test_the_fast_parser_reads_a_long_list_as_the_slow_one_does(quirk, monkeypatch):
    # Only the last rows show that the points separate thousands.
    rows = [f"n{k // 110};m{k % 110};{1 + k % 9}.{100 + k % 887}\n" for k in range(13_000)]
    rows[5057:5057], rows[12_000:12_000] = [quirk], ["n2;n3;1.200.300\n"]
    content = "Flows\n\nfrom;to;flow\n" + "".join(rows) + "\nSource: made up\n"
    fast = read(content, totals="keep")
    monkeypatch.setattr(text, "_top", lambda chunk: (chunk, None))
    slow = read(content, totals="keep")
    assert fast.notes == slow.notes
    pd.testing.assert_frame_equal(fast.to_pandas(), slow.to_pandas())
