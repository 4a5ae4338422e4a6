"""What a fit with positions recovers, reports and passes on."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from numpy.testing import assert_allclose

import pymc_betagraph as bg
from pymc_betagraph import compat
from pymc_betagraph.cli import main
from pymc_betagraph.views.words import in_words
from tests.gravity import FORMULA, SLOPES
from tests.latent import flows_with_positions

NAMES = "sender_position", "receiver_position"
BRIEF = {"chains": 2, "draws": 200, "tune": 200, "target_accept": 0.9, "progressbar": False}
short_runs = pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")


def with_positions(result, senders, receivers):
    groups = compat.groups_of(result.idata)
    posterior = groups["posterior"].copy()
    for name, values in zip(NAMES, (senders, receivers), strict=True):
        posterior[name] = posterior[name].copy(data=values)
    return replace(result, idata=compat.make_idata(groups | {"posterior": posterior}))


def drawn(result):
    return (result.idata["posterior"][name].to_numpy().copy() for name in NAMES)


def test_the_planted_dimensions_are_found_and_the_others_shrink(latent_fit, truth):
    table, dimensions = latent_fit.positions(), latent_fit.dimensions()
    assert table.index.names == ["side", "node"]
    assert list(table) == [1, 2, 3, 4]
    assert table.attrs["dimensions_used"] == 2
    assert dimensions["used"].tolist() == [True, True, False, False]
    assert_allclose(dimensions["size"][:2], [0.8, 0.6], atol=0.12)
    assert_allclose(dimensions["symmetry"][:2], [1, -1], atol=0.2)
    assert (dimensions["size"][2:] < 0.15).all()
    found = np.corrcoef(table.loc["receiver"].T[:2], truth[2].T)[:2, 2:]
    assert (np.abs(np.diag(found)) > 0.9).all()
    assert "The data use 2 of the 4 latent dimensions." in latent_fit.notices


def test_the_intervals_cover_the_true_products_and_slopes(latent_fit, truth):
    senders, receivers = drawn(latent_fit)
    rows, cols = (latent_fit.graph.senders.get_indexer(truth[0][x]) for x in ("sender", "receiver"))
    products = (senders[:, :, rows] * receivers[:, :, cols]).sum(-1)
    lower, upper = np.quantile(products, [0.025, 0.975], axis=(0, 1))
    assert truth[0]["product"].between(lower, upper).mean() > 0.9
    slopes = latent_fit.compare(prob=0.99).loc["coefficient"].loc[list(SLOPES)]
    assert pd.Series(SLOPES).between(slopes["lower"], slopes["upper"]).all()


def test_a_node_with_few_edges_gets_a_wide_position(latent_fit):
    spread = latent_fit.positions(statistic="sd").loc["sender", 1]
    assert spread[["n018", "n019"]].min() > spread[:18].median()


def test_rotating_the_draws_changes_no_diagnostic_and_no_position(latent_fit):
    senders, receivers = drawn(latent_fit)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 1, 4, 4)))[0]
    turned = with_positions(latent_fit, senders @ turn, receivers @ turn)
    assert turned.notices == latent_fit.notices
    assert_allclose(turned.positions(), latent_fit.positions(), atol=1e-8)


def test_a_chain_that_is_stuck_on_one_node_is_named(latent_fit):
    senders, receivers = drawn(latent_fit)
    senders[0, :, 5] *= -1
    [alarm] = (x for x in with_positions(latent_fit, senders, receivers).notices if "disagree" in x)
    assert "for 'latent_product[n005 -> " in alarm


@pytest.mark.slow
def test_a_good_fit_raises_no_alarm():
    result = bg.fit(bg.load_example("austria"), latent=2, random_seed=1, progressbar=False)
    assert any(notice.startswith("Sampling went well") for notice in result.notices)


@short_runs
def test_a_warning_on_a_matrix_names_the_node_and_the_dimension():
    graph = bg.load_example("austria")
    with pm.Model(coords={"node": graph.senders, "axis": ["east", "north"]}) as model:
        pm.Normal("z", dims=("node", "axis"))
        bg.BetaGraph("w", *(pm.LogNormal(x, 1, 3, dims="node") for x in "ab"), observed=graph)
    result = bg.fit(model, random_seed=0, **BRIEF)
    groups = compat.groups_of(result.idata)
    groups["posterior"]["z"].loc[{"chain": 0, "node": "Tyrol", "axis": "north"}] += 10
    stuck = replace(result, idata=compat.make_idata(groups))
    assert any("for 'z[Tyrol, north]'" in notice for notice in stuck.notices)


def test_ml_and_the_map_are_explained(latent_fit):
    table, text = latent_fit.compare(), " ".join(latent_fit.notices)
    assert "ML's columns are for the model without" in table.attrs["notes"][1]
    slope = table.loc["coefficient", "log(distance)"]
    assert f"{slope['median']:.3g} against {slope['ml']:.3g} for 'log(distance)'" in text
    assert "That includes the latent positions" in in_words(latent_fit)[-1]
    assert table["map"].isna().all()
    assert "the MAP is left blank" in text
    assert "No finite mode" not in text


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@short_runs
def test_predictions_totals_and_loo_include_the_positions(latent_fit, truth):
    seen, unseen, _ = truth
    senders, receivers = drawn(latent_fit)
    without = with_positions(latent_fit, 0 * senders, 0 * receivers)
    options = {"random_seed": 0, "progressbar": False}
    pairs = unseen[unseen["sender"] < "n018"].drop(columns=["eta", "product"])
    ours, theirs = (bg.predict(x, pairs=pairs, **options) for x in (latent_fit, without))
    assert ours["log_density"].mean() > theirs["log_density"].mean() + 0.5
    ranking = bg.compare_models({"with": latent_fit, "without": without})
    assert ranking.index[0] == "with"
    assert abs(ranking.loc["without", "elpd_diff"]) > 0.5 * len(seen)
    pairs = seen.nlargest(10, "product").drop(columns=["eta", "product"])
    total = bg.predict(latent_fit, pairs=pairs, by="total", **options).iloc[0]
    assert total["lower"] < pairs["weight"].sum() < total["upper"]
    assert bg.predict(without, pairs=pairs, by="total", **options)["upper"].item() < total["lower"]


@short_runs
def test_a_scenario_keeps_each_pairs_positions(latent_fit, truth):
    pairs = truth[0][["sender", "receiver", "distance"]][:1]
    found = bg.scenario(latent_fit, pairs=pairs.assign(distance=2 * pairs["distance"]))
    slope = latent_fit.compare().loc[("coefficient", "log(distance)"), "median"]
    assert found["change"].iloc[0] == pytest.approx(2**slope - 1, abs=0.01)
    assert_allclose(found["change"][1:], 0, atol=1e-6)


def test_a_saved_or_pickled_fit_keeps_its_positions(latent_fit, tmp_path):
    latent_fit.save(tmp_path / "fit.nc")
    for again in (bg.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(latent_fit))):
        pd.testing.assert_frame_equal(again.positions(), latent_fit.positions())
        assert again.notices == latent_fit.notices
        assert {"latent_scale", "latent_symmetry"} <= set(again.priors.index)


def test_a_fit_without_positions_says_how_to_get_them(austria_fit, latent_fit):
    for ask in (
        austria_fit.positions,
        austria_fit.dimensions,
        lambda: bg.plot_positions(latent_fit.ml),
    ):
        with pytest.raises(bg.InputError, match="Pass latent="):
            ask()
    with pytest.raises(bg.InputError, match="statistic"):
        latent_fit.positions(statistic="median")


@pytest.mark.slow
def test_the_command_line_writes_the_positions_and_reports_them(tmp_path, capsys):
    flags = "--example austria --latent 2 --draws 100 --tune 100 --no-check --seed 1 --out"
    assert main(["fit", *flags.split(), str(tmp_path)]) == 0
    said = capsys.readouterr().err
    assert "latent dimension" in said
    assert "ML's columns are for the model without" in said
    written = pd.read_csv(tmp_path / "positions.csv", index_col=["side", "node"])
    assert_allclose(written, bg.load(tmp_path / "fit.nc").positions())
    assert (tmp_path / "positions.png").read_bytes().startswith(b"\x89PNG")
    assert 'id="dimensions"' in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.slow
@short_runs
@pytest.mark.parametrize("options", [{"bipartite": True}, {"reciprocity": True}, {}])
def test_other_graphs_find_their_dimensions(options):
    sizes, rho = (0.8, 0.6) if options else (), 0.5 * ("reciprocity" in options)
    table = flows_with_positions(20, sizes=sizes, rho=rho)[0]
    result = bg.fit(
        table, weight="weight", formula=FORMULA, latent=3, random_seed=0, **options | BRIEF
    )
    assert result.positions().attrs["dimensions_used"] == len(sizes)
    assert result.dimensions()["symmetry"].isna().all() == ("bipartite" in options)
    if rho:
        found = result.compare().loc["reciprocity", "rho"]
        assert found["lower"] < rho < found["upper"]


@pytest.mark.slow
@short_runs
def test_counts_alone_give_back_the_map():
    graph = bg.load_example("cycling")
    result = bg.fit(graph, family="counts", latent=3, random_seed=0, **BRIEF)
    places = graph.to_pandas().groupby("sender")[["sender_lon", "sender_lat"]].first()
    found = np.corrcoef(result.positions().loc["sender"].T[:2], places.T)[:2, 2:]
    assert (np.abs(np.diag(found)) > 0.75).all()
