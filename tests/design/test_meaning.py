"""A formula means what its writer meant, or is refused. The tables here are simulated."""

import datetime

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

import pymc_betagraph as bg
from pymc_betagraph.design.formula import Formula
from pymc_betagraph.design.matrix import Design
from tests.gravity import simulated_flows

EDGES = simulated_flows(10)
rng, size = np.random.default_rng(1), len(EDGES)
TABLE = EDGES.assign(
    x=rng.normal(size=size),
    z=rng.uniform(1, 3, size),
    g=rng.integers(1, 4, size),
    mode=rng.choice(["rail", "road", "sea"], size),
    eu=rng.random(size) < 0.6,
    coast=rng.random(size) < 0.5,
    wait=pd.to_timedelta(rng.integers(1, 300, size), "h"),
    signed=pd.Timestamp("2030-01-01") + pd.to_timedelta(rng.integers(0, 900, size), "D"),
)
x, z, eu, coast, border = (TABLE[name].to_numpy() for name in ("x", "z", "eu", "coast", "border"))


def graph_of(table):
    covariates = list(table.columns.difference(["sender", "receiver", "weight"]))
    return bg.as_graph(table, weight="weight", covariates=covariates)


GRAPH = graph_of(TABLE)


def columns_of(formula, graph=GRAPH, **options):
    design = Design(graph, Formula(formula, **options))
    return pd.DataFrame(design.edges.terms[1:].T, columns=design.names[1:])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(z) + log(z)^2", r"write I\(log\(z\) \*\* 2\)"),
        ("log(z)**2", r"write I\(log\(z\) \*\* 2\)"),
        ("(x + 1)^2", r"write I\(\(x \+ 1\) \*\* 2\)"),
        ("(x:z)^2", r"write I\(\(x \* z\) \*\* 2\)"),
        ("z^0.5", r"write I\(z \*\* 0.5\)"),
        ("2^x", r"write I\(2 \*\* x\)"),
        ("z^-1", r"I\("),
        ("x * x", r"write I\(x \*\* 2\)"),
        ("x * z * x", r"write I\(x \*\* 2\)"),
        ("x:x", r"write I\(x \*\* 2\)"),
        ("I(x^2)", r"Write a power with \*\*"),
        ("-log(z)", r"no log\(z\) to remove.*I\(-log\(z\)\)"),
        ("border - log(z)", r"no log\(z\) to remove"),
        ("border + (-x)", "no x to remove"),
        ("x * z - x:border", "no x:border to remove"),
        ("x / z", r"write I\(x / z\)"),
        ("1 / z", r"write I\(1 / z\)"),
        ("z / 1000", r"write I\(z / 1000\)"),
        ("2 * x", r"inside I\(...\)"),
        ("x + 2", r"inside I\(...\)"),
        ("x > 0", r"inside I\(...\)"),
        ("0 + x", "needs its intercept"),
        ("I(x > 0 & border)", "bind first"),
        ("I(x > 0 & z < 2)", "each comparison in brackets"),
        ("I(eu and coast)", "join them by &"),
        ("I(not eu)", "Write ~"),
        ("I(eu & g)", "g holds [23]"),
        ("I(~x)", "take true and false"),
        ("I(mode == 1)", "compares text with a number"),
        ("I(g == '1')", "compares text with a number"),
        ("I(mode * 3)", "mode holds text"),
        ("log(mode)", "mode holds text"),
        ("C(g, 1)", r"levels=\[1, 2, 3\]"),
        ("C(g, df=2)", "C has no option df"),
        ("C(g, levels=1)", "must be a list"),
        ("C(g, levels=[1, 1, 2, 3])", "each level once"),
        ("C(g, levels=[1, 2])", "leaves out '3'"),
        ("i(g)", r"Write C\(x\)"),
        ("ln(z)", r"Write log\(x\)"),
        ("asinh(z)", r"Write log\(x \+ sqrt"),
        ("x + (1 | g)", "Node effects are always fitted"),
        ("center()", "wrong number of arguments"),
        ("poly(x, z)", "whole number"),
        ("poly(border, 2)", "distinct values, which is 2"),
        ("log(poly(x, 2))", "several columns"),
        ("bs(z, knots=[2.5, 1.5])", "must rise"),
        ("bs(z, df=4, lower_bound=x)", "must be a constant"),
        ("cr(z)", "Must specify either"),
        ("signed", r"signed holds dates.*days\(signed\)"),
        ("x:wait", r"wait holds durations.*days\(wait\)"),
        ("log(wait)", r"Write days\(wait\)"),
        ("days(x)", "x is numeric"),
        ("days(mode)", "is not a date"),
        ("I(signed < '04/11/2030')", "is not a date such as"),
        # These would take for ever, or all the memory.
        ("I(x + 9**I(999999999))", "1e308"),
        ("I(x + " + "9" * 400 + ")", "1e308"),
        ("(x + z + g + eu)**(30)", "power above 8"),
        ("(" + " + ".join(f"v{k}" for k in range(40)) + ")^6", "1,000 terms"),
        (" * ".join(f"(u{k} + v{k} + w{k})" for k in range(8)), "1,000 terms"),
        (":".join(f"v{k}" for k in range(9)), "8 factors"),
        ("sender:receiver:C(x)", "9,000 columns, and the limit for 90 edges is 5,000"),
        ("bs(z, degree=400)", "from 0 to 30"),
        ("I(" + "-" * 1900 + "x)", "nested too deeply"),
        ("I(x" + " + x" * 150 + ")", "the limit is 150 operations"),
        ("I(" * 600 + "x" + ")" * 600, "cannot be read"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_refused_says_what_to_write(formula, message):
    with pytest.raises(bg.InputError, match=f"is refused: .*(?:{message})"):
        columns_of(formula)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("I((x > 0) + (border == 1))", 1.0 * (x > 0) + border),
        ("I((x > 0) - (z > 2))", 1.0 * (x > 0) - (z > 2)),
        ("I(-(x > 0))", -1.0 * (x > 0)),
        ("exp(x > 0)", np.where(x > 0, np.e, 1)),
        ("I(eu & coast)", eu & coast),
        ("I(eu | ~coast)", eu | ~coast),
        ("I(eu + coast)", 1.0 * eu + coast),
        ("I(border & (x > 0))", (border == 1) & (x > 0)),
        ("I(((x > 0) & (z > 2)) == False)", ~((x > 0) & (z > 2))),
        ("I(eu == True)", eu),
        ("I(z * 2 ** -1)", z / 2),
        ("log (z)", np.log(z)),
        ("I(z" + " + z" * 149 + ")", 150 * z),
        ("I(center(x) * center(x))", (x - x.mean()) ** 2),
        ("days(signed)", (TABLE["signed"] - pd.Timestamp("1970-01-01")).dt.days),
        ("days(wait)", TABLE["wait"].dt.total_seconds() / 86400),
        ("I(signed < '2031-02-01')", TABLE["signed"] < pd.Timestamp("2031-02-01")),
        ("I(wait > '9 days')", TABLE["wait"] > pd.Timedelta(days=9)),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_term_equals_numpy(formula, expected):
    np.testing.assert_allclose(columns_of(formula).iloc[:, 0], 1.0 * expected, rtol=1e-14)


@pytest.mark.parametrize(
    "formula",
    [
        "(x + z + mode)^2",
        "(z + x + C(g) + border)**3 - x:z",
        "mode / x + border / z",
        "x %in% mode",
        "(x + z):(x + border)",
        "mode:C(g) + 2:x + (1 + z):border",
        "C(g, levels=[3, 1, 2]) * C(x > 0)",
        "x * z - x",
        "bs(z, df=5):border + cr(x, df=3, constraints='center') + scale(poly(x, 2))",
        "bs(z, knots=[1.5, 2], degree=1) + poly(x, 3, raw=True) + center(bs(x, 4))",
        "{x * z} + C(sender + receiver == 'n000n001')",
    ],
)
def test_columns_and_their_order_are_formulaics(formula):
    expected = model_matrix(formula, TABLE.astype({"border": int})).iloc[:, 1:]
    found = Formula(formula)
    names, values, _ = found.evaluate({k: TABLE[k].to_numpy() for k in found.names}, size)
    assert names == list(expected.columns)
    np.testing.assert_allclose(values.T, expected, atol=1e-13)


@pytest.mark.parametrize(
    ("column", "written"),
    [
        *((name, name) for name in ("\u00b5", "\u03bc", "größe", "दूरी", "km²", "e\u0301")),
        *((name, name) for name in ("pop.size", "yield", "log", "C", "_quoted0_", "np.logs")),
        ("\u03bc", "\u00b5"),
        ("e\u0301", "\u00e9"),
    ],
)
def test_any_name_finds_its_column(column, written):
    table = EDGES.assign(**{column: z})
    formula = f"log({written}) + `{written}` + {written}:border"
    found = bg.fit_ml(table, weight="weight", formula=formula).summary().loc["coefficient", "ml"]
    assert list(found.index[1:]) == [f"log({written})", written, f"{written}:border"]
    plain = bg.fit_ml(GRAPH, formula="log(z) + z + z:border").summary().loc["coefficient", "ml"]
    np.testing.assert_allclose(found, plain)


def test_names_that_unicode_would_merge_stay_apart():
    graph = graph_of(EDGES.assign(**{"\u00b5": x, "\u03bc": z}))
    np.testing.assert_array_equal(columns_of("I(\u00b5) + I(\u03bc)", graph), np.c_[x, z])


def test_the_lists_own_name_for_an_end_leads_to_the_formulas():
    table = EDGES.rename(columns={"sender": "origin", "receiver": "destination"})
    with pytest.raises(bg.InputError, match=r"'destination'.*they are called receiver"):
        bg.fit_ml(table, weight="weight", formula="border:destination")


def test_two_terms_never_share_a_name():
    graph = graph_of(EDGES.assign(**{"z": z, "log(z)": x, "Intercept": x}))
    for formula in ("log(z) + `log(z)`", "Intercept"):
        with pytest.raises(bg.InputError, match="the same name"):
            columns_of(formula, graph)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.tz_localize("UTC"),
        lambda dates: dates.dt.strftime("%d/%m/%Y"),
        lambda dates: [datetime.timedelta(minutes=k) * 100 for k in range(len(dates))],
    ],
)
def test_no_kind_of_date_is_a_factor_unasked(convert):
    graph = graph_of(EDGES.assign(when=convert(TABLE["signed"])))
    with pytest.raises(bg.InputError, match="when holds d"):
        columns_of("when", graph)
    assert columns_of("C(when)", graph).shape[1] > 70


def test_one_bad_value_under_a_centre_names_its_own_edge():
    graph = graph_of(EDGES.assign(z=np.where(np.arange(size) == 3, 0.0, z)))
    for formula in ("center(log(z))", "bs(log(z), df=4)", "C(log(z))"):
        with pytest.raises(bg.InputError, match="is -inf on the edge n000 → n004, where z is 0"):
            columns_of(formula, graph)


def test_a_number_finds_the_level_that_spells_it():
    levels = pd.Categorical(rng.choice(["1.10", "2.0", "3", "3.0"], size))
    design = Design(graph_of(EDGES.assign(tariff=levels)), Formula("tariff"))
    assert list(design.names[1:]) == ["tariff[T.2.0]", "tariff[T.3]", "tariff[T.3.0]"]
    ends = np.array([0, 0]), np.array([1, 2])
    found = design.at(*ends, {"tariff": np.array([1.1, 2.0])}).terms
    np.testing.assert_array_equal(found[1:], [[0, 1], [0, 0], [0, 0]])
    with pytest.raises(bg.InputError, match=r"any of its levels '3.*Give it as text"):
        design.at(*ends, {"tariff": np.array([1.1, 3.0])})


def test_pairs_beyond_a_spline_are_marked_and_the_others_stand():
    design = Design(GRAPH, Formula("bs(z, df=4) + x"))
    ends, moved = design.edges[:2], z.copy()
    moved[[3, 7]] = 0.5, 4.0
    pairs, undefined = design.where_defined(*ends, {"z": moved})
    ((reason, hit),) = undefined.items()
    assert ("bs(z, df=4)" in reason, list(np.flatnonzero(hit))) == (True, [3, 7])
    assert np.isnan(pairs.terms[1:, hit]).all()
    np.testing.assert_array_equal(pairs.terms[:, ~hit], design.edges.terms[:, ~hit])
    with pytest.raises(bg.InputError, match=r"n000 → n004, n000 → n008.*extrapolation='extend'"):
        design.at(*ends, {"z": moved})


@pytest.mark.parametrize("formula", ["cr(z, df=4)", "cr(z, 5)", "cr(z, knots=[1.5, 2.2])"])
def test_the_advice_for_cr_gives_the_same_fit_without_a_spare_column(formula):
    with pytest.warns(bg.BetaGraphWarning, match="no coefficient"):
        spare = bg.fit_ml(GRAPH, formula=formula)
    notice = next(text for text in spare.notices if "constraints='center'" in text)
    advised = notice[notice.rindex("cr(z") : notice.index(" fits the same")]
    better = bg.fit_ml(GRAPH, formula=advised)
    assert np.isfinite(better.summary().loc["coefficient", "ml"]).all()
    assert better.loglik == pytest.approx(spare.loglik)


def test_an_old_fit_is_read_as_it_was_fitted():
    with pytest.warns(bg.BetaGraphWarning, match="may not say what was meant") as caught:
        found = columns_of("z + z^2 - x + I((x > 0) + (z > 2))", legacy=True)
    assert len(caught) == 3
    np.testing.assert_array_equal(found, np.c_[z, (x > 0) | (z > 2)])


def test_an_old_file_keeps_its_reading_through_another_save(tmp_path, monkeypatch):
    formula = "I((x > 0) + (z > 2))"
    either = bg.fit_ml(GRAPH, formula="I((x > 0) | (z > 2))")
    with monkeypatch.context() as patch:
        # As written by a release whose sum was "or".
        patch.setattr(Formula, "record", {})
        patch.setitem(vars(either._estimate), "formula", formula)
        either.save(tmp_path / "0.nc")
    expected = bg.predict(either, pairs="all", draws=5, random_seed=0)
    for k in range(2):
        with pytest.warns(bg.BetaGraphWarning, match="fitted as 'or'"):
            old = bg.load(tmp_path / f"{k}.nc")
        old.save(tmp_path / f"{k + 1}.nc")
        found = bg.predict(old, pairs="all", draws=5, random_seed=0)
        np.testing.assert_allclose(found["median"], expected["median"], rtol=1e-6)


def test_predict_answers_the_pairs_within_a_spline_and_names_the_others():
    result = bg.fit_ml(GRAPH, formula="bs(z, df=4)")
    pairs = TABLE[["sender", "receiver", "z"]].copy()
    expected = bg.predict(result, pairs=pairs, draws=5, random_seed=0)["median"].to_numpy(copy=True)
    pairs.loc[[3, 7], "z"], expected[[3, 7]] = (0.5, 4.0), np.nan
    named = r"cannot predict 'n000 → n004', 'n000 → n008': the spline bs\(z, df=4\).*are NaN\.$"
    with pytest.warns(bg.BetaGraphWarning, match=named):
        found = bg.predict(result, pairs=pairs, draws=5, random_seed=0)
    np.testing.assert_allclose(found["median"], expected)
