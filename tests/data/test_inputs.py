"""Made-up files in the shapes of published ones. `NAME.clean.csv` is the right reading of each."""

import io
import warnings
from pathlib import Path

import pandas as pd
import pytest

import pymc_betagraph as bg
from tests.data.tables import notes, read, weights

INPUTS = Path(__file__).parent / "inputs"
ASYLUM = {"source": "citizen", "target": "host", "weight": "value"}
COMTRADE = {"source": "reporter", "target": "partner", "weight": "value"}
RIGHT = {
    "world_margin.csv": {"drop": ["WORLD"]},
    "io_margins.csv": {"square": True, "totals": "drop"},
    "io_negative.csv": {"square": True, "totals": "drop", "negative": "exclude"},
    "bloc_and_years.csv": {**ASYLUM, "where": {"period": 2031}, "drop": ["Union (2 members)"]},
    "flow_kind.csv": {**COMTRADE, "where": {"kind": "out"}},
    "stacked_years.csv": {"where": {"Year": 2031}},
    "trip_records.csv": {"source": 2, "target": 3, "count": True},
    "minus_one.csv": {"source": 1, "target": 2, "weight": 4, "missing": [-1], "drop": ["90", "91"]},
    "spanning_direction.csv": {"transpose": True},
    "corner_both_axes.csv": {},
    "origin_once.csv": {"source": 1, "target": 2, "weight": 5},
    "numeric_names.tsv": {"source": 3, "target": 4, "weight": 5},
    "pajek.paj": {},
    "stata.dta": {},
    "year_columns.csv": {"weight": "2031"},
    "both_directions.csv": {"source": 1, "target": 2, "weight": "a_to_b", "reverse": "b_to_a"},
}
REFUSED = [
    ("io_negative.csv", {}, r"1 negative weight.*negative='exclude'"),
    ("bloc_and_years.csv", {}, r"'period' \('2030', '2031'\).*where="),
    ("bloc_and_years.csv", ASYLUM, r"differ in 'period' \('2030', '2031'\).*where=.*'sum'"),
    ("flow_kind.csv", {}, r"'kind' \('in', 'out'\).*where="),
    ("flow_kind.csv", COMTRADE, r"differ in 'kind' \('in', 'out'\).*--where kind=out"),
    ("stacked_years.csv", {}, r"differ in 'Year' \('2030', '2031'\).*--where Year=2031"),
    ("trip_records.csv", {}, "count=True"),
    ("minus_one.csv", {}, r"missing=\[-1\] \(--missing=-1\)"),
    ("origin_once.csv", {}, r"1 'leaves'.*2 'arrives'.*5 '2031'"),
    ("heading_rows.csv", {}, r"'Arlo'.*have no values: each is a heading.*--where 1=2031"),
    ("numeric_names.tsv", {}, r"which columns hold the edges.*--source"),
    ("blocks.tntp", {}, "TNTP file.*CSV"),
    ("year_columns.csv", {}, r"1 'Origin'.*3 '2021'.*13 '2031'.*period='year'"),
    ("both_directions.csv", {}, "one way only.*--reverse"),
    ("stacked_years.csv", {}, "period='Year'"),
    ("bloc_and_years.csv", ASYLUM, "period='period'"),
]


def assert_clean(graph, name):
    path = INPUTS / f"{Path(name).stem}.clean.csv"
    clean = pd.read_csv(path, dtype={"source": str, "target": str})
    clean = clean[clean["weight"] > 0]
    found = {pair: weight * graph.divisor for pair, weight in weights(graph).items()}
    assert found == pytest.approx(clean.set_index(["source", "target"])["weight"].to_dict())
    assert set(graph.senders) == {*clean["source"], *clean["target"]}


@pytest.mark.parametrize("name", RIGHT)
def test_the_options_give_the_right_graph(name):
    assert_clean(bg.read_graph(INPUTS / name, **RIGHT[name]), name)


@pytest.mark.parametrize("name", [x for x in RIGHT if x.endswith(".csv") and "spanning" not in x])
def test_they_do_so_through_pandas(name):
    header = [1] if name == "origin_once.csv" else 0
    table = pd.read_csv(INPUTS / name, dtype=str, header=header)
    assert_clean(bg.as_graph(table, **RIGHT[name]), name)


@pytest.mark.parametrize(("name", "options", "message"), REFUSED)
def test_a_refusal_names_the_way_on(name, options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.read_graph(INPUTS / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "labels"),
    [
        ("world_margin.csv", {}, ["WORLD"]),
        ("io_margins.csv", {}, ["Total Intermediate"]),
        ("bloc_and_years.csv", {**ASYLUM, "where": {"period": 2031}}, ["Union (2 members)"]),
        ("minus_one.csv", {"missing": [-1]}, ["90", "91"]),
    ],
)
def test_an_aggregate_is_named_in_a_warning(name, options, labels):
    with pytest.warns(bg.BetaGraphWarning, match=r"\d+% of the weight") as caught:
        graph = bg.read_graph(INPUTS / name, **options)
    assert f"drop={labels}" in str(caught[0].message)
    assert not [x for x in graph.senders if x.startswith("Total") and x not in labels]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        bg.read_graph(INPUTS / name, **options, drop=labels)


def test_both_headings_are_quoted_without_wrong_advice():
    spanning = notes(bg.read_graph(INPUTS / "spanning_direction.csv"))
    assert "rows are headed 'Lives now in'" in spanning
    assert "columns are headed 'Lived five years ago in'" in spanning
    corner = notes(bg.read_graph(INPUTS / "corner_both_axes.csv"))
    assert "'destination in columns / origin in rows'" in corner
    assert "transpose" not in corner
    assert "The largest flow is Corin → Dovel, 507." in corner


def test_the_way_out_of_heading_rows_leads_to_the_right_graph():
    table = pd.read_csv(INPUTS / "heading_rows.csv", dtype=str)
    is_heading = table["Arlo"].isna()
    table.insert(1, "from", table.iloc[:, 0].where(is_heading).ffill())
    text = table[~is_heading].to_csv(index=False).removeprefix("Unnamed: 0")
    assert_clean(read(text, where={"1": "2031"}), "heading_rows")
    assert_clean(bg.as_graph(pd.read_csv(io.StringIO(text)), where={"1": 2031}), "heading_rows")
