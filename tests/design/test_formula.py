"""What a formula may say, and the errors for what it may not."""

import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from tests.gravity import FORMULA, simulated_flows


@pytest.fixture
def table():
    table = simulated_flows(12)
    kinds = np.random.default_rng(0).choice(["rail", "road", "sea"], len(table))
    return table.assign(mode=kinds, **{"travel time": table["distance"] ** 2})


def coefficients(table, formula):
    return bg.fit_ml(table, weight="weight", formula=formula).summary().loc["coefficient", "ml"]


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("1", []),
        ("np.log(distance)", ["log(distance)"]),
        ("mode", ["mode[T.road]", "mode[T.sea]"]),
        ("C(border)", ["C(border)[T.1]"]),
        ("C(mode, levels=['sea', 'rail', 'road'])", 2),
        ("log(distance) * border", ["log(distance)", "border", "log(distance):border"]),
        ("I(mode == 'sea')", ["I(mode == 'sea')"]),
        ("I((distance > 0.5) & (mode != 'sea'))", 1),
        ("log(`travel time`) + `travel time`", ["log(travel time)", "travel time"]),
        ("bs(log(distance), df=4)", 4),
        ("poly(distance, 2)", 2),
        ("scale(distance) + I(distance ** 2) + minimum(distance, 1 / 2)", 3),
        ("I(sender == 'n001'):log(distance)", 1),
    ],
)
def test_terms(table, formula, terms):
    found = coefficients(table, formula)
    assert found.index[0] == "Intercept"
    assert np.isfinite(found).all()
    assert (len(found) - 1 if isinstance(terms, int) else list(found.index[1:])) == terms


def test_a_term_equals_the_column_computed_by_hand(table):
    by_hand = table.assign(x=np.log(table["distance"]), sea=1.0 * (table["mode"] == "sea"))
    np.testing.assert_allclose(
        coefficients(table, "log(distance) * I(mode == 'sea')"), coefficients(by_hand, "x * sea")
    )


@pytest.mark.parametrize(
    "formula",
    [
        "open('{path}', 'w')",
        "I(__import__('pathlib').Path('{path}').touch())",
        "{{open('{path}', 'w')}}",
        "I(distance.to_csv('{path}'))",
        "np.save('{path}', distance)",
        "I([open('{path}', 'w') for x in distance])",
        "I((lambda: open('{path}', 'w'))())",
        "Q('distance')",
        "I(f'{{distance}}')",
        "I(distance[0])",
        "I((x := distance))",
        "log(distance, distance)",
        "center(distance, _state=distance)",
        "I(distance * 9 ** 9 ** 9)",
        "I('a' * 10000000000)",
        "bs(distance, df=1000000000)",
        "(distance + border) ** 99",
        "weight ~ distance",
        "distance | sender",
        "distance - 1",
        "log(distance",
        "I(mode == 'sea)",
        "distance + 'a'",
        "2:distance:",
    ],
)
def test_anything_else_is_refused_and_not_run(table, formula, tmp_path):
    with pytest.raises(bg.InputError, match="is refused"):
        coefficients(table, formula.format(path=tmp_path / "ran"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", ['\'"), open("{path}", "w"), ("\'', '"Côte d\'Ivoire"', "'`\\'"])
def test_quoted_text_stays_text(table, text, tmp_path):
    text = text.format(path=tmp_path / "ran")
    table["mode"] = table["mode"].replace("sea", text[1:-1])
    found = coefficients(table, f"center(1 * (mode == {text}))")
    assert found.iloc[1] == pytest.approx(
        coefficients(table.assign(x=table["mode"] == text[1:-1]), "x").iloc[1]
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("formula", ["", " ", 3, ["distance"]])
def test_a_formula_is_text(table, formula):
    with pytest.raises(bg.InputError, match="must be text"):
        coefficients(table, formula)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.nan, "'distance' is blank on the edge n000 → n004"),
        (np.inf, "'distance' is infinite on the edge n000 → n004"),
        (0.0, r"'log\(distance\)' is -inf on the edge n000 → n004, where distance is 0"),
        (-1.0, r"'log\(distance\)' is nan on the edge n000 → n004"),
    ],
)
def test_a_bad_covariate_names_its_edge(table, value, message):
    table.loc[3, "distance"] = value
    with pytest.raises(bg.InputError, match=message):
        coefficients(table, FORMULA)


def test_a_blank_level_names_its_edge(table):
    table.loc[3, "mode"] = None
    with pytest.raises(bg.InputError, match="'mode' is blank on the edge n000 → n004"):
        coefficients(table, "mode")


def test_a_missing_name_leads_to_the_right_one(table):
    with pytest.raises(bg.InputError, match=r"'distanse'.*Did you mean 'distance'"):
        coefficients(table, "log(distanse)")
    with pytest.raises(bg.InputError, match=r"covariates=\['distance'\]"):
        bg.fit_ml(bg.as_graph(table, weight="weight"), formula="distance")
    nodes = pd.DataFrame({"node": table["sender"].unique(), "gdp": np.arange(12.0)})
    with pytest.raises(bg.InputError, match="sender_gdp or receiver_gdp"):
        bg.fit_ml(table, weight="weight", nodes=nodes, formula="gdp")


def test_options_that_do_not_go_with_a_formula(table):
    graph = bg.as_graph(table, weight="weight")
    for options, message in [
        ({"formula": "1", "correct_bias": True}, "correct_bias"),
        ({"formula": "1", "method": "plain"}, "plain"),
        ({"reciprocity": True}, "needs a formula"),
        ({"errors": "sandwich"}, "not an option"),
    ]:
        with pytest.raises(bg.InputError, match=message):
            bg.fit_ml(graph, **options)
    for options in ({"formula": "1"}, {"errors": "robust"}):
        with pytest.raises(bg.InputError, match="holds only the statistics"):
            bg.fit_ml(graph.statistics, **options)
