"""A formula on a Dask DataFrame, against the same simulated table in memory."""

import io
import os
import pickle
import signal
import uuid
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import pymc_betagraph as bg
from pymc_betagraph.design.effects.passes import InMemory
from pymc_betagraph.graph import limits
from pymc_betagraph.ml.distributed.passes import Partitions
from pymc_betagraph.ml.distributed.quantiles import quantiles

FORMULA = "log(distance) + border + kind"


def simulated(n=24, share=0.9, seed=0, b=3):
    """Counts with some zeros, in random order. A pair's two directions err together."""
    rng = np.random.default_rng(seed)
    i, j = np.nonzero((rng.random((n, n)) < share) & ~np.eye(n, dtype=bool))
    out, into, x, y = rng.normal(0, 0.5, (4, n))
    together = rng.normal(0, 0.3, (n, n))
    distance, border = np.hypot(x[i] - x[j], y[i] - y[j]) + 0.1, rng.random(len(i)) < 0.3
    eta = 1.5 + out[i] + into[j] - np.log(distance) + border / 2 + (together + together.T)[i, j]
    odds = rng.gamma(6, size=len(i)) / rng.gamma(b, size=len(i))
    table = pd.DataFrame({"origin": [f"n{k}" for k in i], "destination": [f"n{k}" for k in j]})
    table = table.assign(flow=rng.poisson(np.exp(eta) * odds), distance=distance, border=border)
    table["kind"] = rng.choice(["rail", "road", "air"], len(i))
    return table.sample(frac=1, random_state=seed).reset_index(drop=True)


TABLE = simulated()
NODES = pd.DataFrame(
    np.random.default_rng(1).uniform(1, 50, (24, 3)), columns=["lat", "lon", "gdp"]
).assign(node=[f"n{k}" for k in range(24)])


@pytest.fixture(autouse=True)
def small_partitions(monkeypatch):
    monkeypatch.setattr(limits, "PARTITION_EDGES", 200)
    with dask.config.set(scheduler="synchronous"):
        yield


def quietly(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bg.BetaGraphWarning)
        return bg.fit_ml(data, **options)


def both(table=TABLE, formula=FORMULA, **options):
    """The two fits, once they have been found equal."""
    ours = quietly(dd.from_pandas(table, 3), formula=formula, **options)
    theirs = quietly(table, formula=formula, **options)
    pd.testing.assert_frame_equal(ours.summary(), theirs.summary(), rtol=1e-8, atol=1e-9)
    assert ours.loglik == pytest.approx(theirs.loglik, rel=1e-10)
    return ours, theirs


def never_computed():
    def fail(part):
        raise AssertionError("A partition was computed.")

    frame = dd.from_pandas(TABLE, 3)
    return frame.map_partitions(fail, meta=frame._meta)


@pytest.mark.parametrize(
    "options",
    [{}, {"boundary": "censor"}, {"family": "counts"}, {"family": "poisson"}, {"errors": "model"}],
    ids=str,
)
def test_it_equals_the_fit_in_memory_and_so_do_its_predictions(options, tmp_path):
    ours, theirs = both(**options)
    assert ours.graph.notes[-1] == "Left the edges with Dask, in 3 partitions."
    assert ours.graph.notes[:-1] == theirs.graph.notes
    assert ours.notices == theirs.notices or options == {"errors": "model"}
    ours.save(tmp_path / "fit.nc")
    asked = {"pairs": TABLE.head(6), "draws": 50, "random_seed": 1}
    expected = bg.predict(theirs, **asked)
    for fit in (ours, bg.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(ours))):
        pd.testing.assert_frame_equal(fit.summary(), ours.summary())
        assert repr(fit) == repr(ours)
        pd.testing.assert_frame_equal(bg.predict(fit, **asked), expected, rtol=1e-5)


@pytest.mark.parametrize(
    "formula",
    [
        "scale(log(distance)) + I(center(distance) ** 2):border + scale(distance, 1, True, 0)",
        "poly(center(distance), 3) + C(border) + I(kind + kind)",
        "bs(distance, df=6) + C(kind, levels=['road', 'air', 'rail'])",
        "cr(distance, knots=[0.5, 1], constraints='center') + I(kind == 'air')",
    ],
)
def test_a_term_learns_from_all_partitions(formula, tmp_path):
    # Sorted like this, no partition of the input has all levels or the whole range.
    table = TABLE.sort_values(["kind", "distance"], ignore_index=True)
    ours, theirs = both(table, formula, family="poisson")
    ours.save(tmp_path / "fit.nc")
    found, expected = (
        bg.predict(x, pairs=table.tail(4)) for x in (bg.load(tmp_path / "fit.nc"), theirs)
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)


def test_a_censored_fit_with_a_large_b_keeps_six_digits_of_its_errors():
    frame = dd.from_pandas(table := simulated(b=9), 3)
    one, other = (bg.fit_ml(x, formula=FORMULA, boundary="censor") for x in (table, frame))
    assert 100 < one.b.iloc[0] < np.inf
    errors = (x.summary().loc["coefficient", "ml_se"] for x in (one, other))
    # The likelihood is so flat in b that rounding moves b itself in its seventh digit.
    pd.testing.assert_series_equal(*errors, rtol=1e-6, atol=0)


def test_quantiles_are_exact():
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(size=500), rng.integers(-2, 3, 300), 1e300, -0.0, 1 + 1e-15]
    shares = np.linspace(0, 1, 23)
    found = quantiles(InMemory(*np.array_split(values, 4)), shares)
    np.testing.assert_allclose(found, np.quantile(values, shares), rtol=1e-14)


def test_covariates_of_nodes_and_unlisted_zeros():
    table, formula = TABLE[["origin", "destination", "flow"]], "log(distance) + log(sender_gdp)"
    ours, theirs = both(table, formula, nodes=NODES, absent="zero", family="poisson")
    assert ours.graph.n_edges == 24 * 23
    assert ours.notices == theirs.notices
    assert "no coefficient for 'log(sender_gdp)'" in ours.notices[0]
    found, expected = (bg.predict(x, pairs="all", by="sender")["mean"] for x in (ours, theirs))
    pd.testing.assert_series_equal(found, expected, rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (pd.concat([TABLE, TABLE.assign(flow=TABLE.flow // 2)]), {"duplicates": "repeat"}),
        (pd.concat([TABLE, TABLE[:99]]), {"duplicates": "sum", "drop": ["n3"], "transpose": True}),
        (TABLE.loc[TABLE.index.repeat(TABLE.flow)].drop(columns="flow"), {"count": True}),
        (TABLE.assign(destination="to " + TABLE.destination), {"bipartite": True}),
        (TABLE.astype({"distance": str, "kind": "category"}), {"where": {"border": False}}),
    ],
    ids=["repeats", "sums", "trips", "bipartite", "text"],
)
def test_the_options_for_reading_hold(table, options):
    both(table.reset_index(drop=True), "log(distance) + kind", family="poisson", **options)


def test_what_cannot_be_estimated_is_named():
    table = TABLE.assign(
        flow=TABLE.flow.where(TABLE.origin != "n5", 0),
        twice=2 * np.log(TABLE.distance) + TABLE.border,
        size=TABLE.origin.str[1:].astype(float) + TABLE.destination.str[1:].astype(float),
    )
    table["closed"] = (table.flow == 0) & (table.index % 2 == 0)
    formula = "log(distance) + border + twice + size + closed"
    ours, theirs = both(table, formula, family="poisson")
    text = " ".join(ours.notices)
    for said in (
        "'n5' (only zeros",
        "'size': the node",
        "'twice': on these",
        "'closed': it is inf",
    ):
        assert said in text
    assert len(ours.notices) == len(theirs.notices)
    with pytest.warns(bg.BetaGraphWarning) as caught:
        bg.fit_ml(dd.from_pandas(table, 2), formula="size", family="poisson")
    assert any("'size'" in str(x.message) for x in caught)

    pairs = pd.concat([table[table.origin == "n5"][:1], table[table.flow > 0][:3]])
    pairs.iloc[1, pairs.columns.get_loc("size")] += 1
    pairs.iloc[2, pairs.columns.get_loc("closed")] = True
    with pytest.warns(bg.BetaGraphWarning, match="cannot predict"):
        found, expected = (bg.predict(x, pairs=pairs) for x in (ours, theirs))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-8)
    assert found["mean"].isna().tolist() == [False, True, True, False]


@pytest.mark.slow
def test_many_nodes_get_their_errors_without_a_dense_matrix(monkeypatch):
    monkeypatch.setattr(limits, "PARTITION_EDGES", 40_000)
    monkeypatch.setattr("pymc_betagraph.ml.gravity.uncertainty._CLOSE", 1.0)
    answers, total = [], Partitions.sum

    def watched(self, *arguments):
        answers.append(total(self, *arguments))
        return answers[-1]

    monkeypatch.setattr(Partitions, "sum", watched)
    ours, _ = both(simulated(400))
    assert max(len(pickle.dumps(x)) for x in answers) < ours.graph.n_edges / 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reciprocity": True}, "reciprocity=True needs the edges in memory"),
        ({"period": "year"}, "A panel .* needs the edges in memory"),
        ({"pairs": TABLE}, "Merge its columns"),
        ({"formula": "cr(distance, df=4)"}, "List them, as in knots="),
        ({"formula": "bs(distance, 5, lower_bound=0)"}, "List them, as in knots="),
        ({"formula": "os.system(1)"}, "is refused"),
        ({"boundary": "keep"}, "cannot go with family='beta'"),
        ({"correct_bias": True}, "for the paper's model"),
        ({"errors": "hc3"}, "errors"),
        ({"sheet": "flows"}, "not in a file"),
    ],
)
def test_what_needs_the_edges_is_refused_before_any_pass(options, message):
    with pytest.raises(bg.InputError, match=message):
        bg.fit_ml(never_computed(), **{"formula": FORMULA} | options)


def test_a_posterior_and_an_array_are_refused_before_any_pass():
    with pytest.raises(bg.InputError, match="A posterior with a formula needs the edges in memory"):
        bg.fit(never_computed(), formula=FORMULA)
    with pytest.raises(bg.InputError, match="not a Dask array"):
        bg.fit_ml(da.ones((9, 9)), formula="1")


def test_the_result_refuses_what_needs_the_edges(tmp_path):
    ml = bg.fit_ml(dd.from_pandas(TABLE, 3), formula=FORMULA)
    for call in (bg.check_fit, bg.edge_table, bg.predict, lambda x: x.graph.to_pandas()):
        with pytest.raises(bg.InputError, match="needs the edges in memory"):
            call(ml)
    with pytest.raises(bg.InputError, match="needs the edges in memory"):
        bg.write_report(ml, tmp_path / "report.html")
    with pytest.raises(bg.InputError, match="does not hold 'border'"):
        bg.predict(ml, pairs=TABLE.drop(columns="border"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"distance": np.nan}, {}, "'distance' is blank on the edge {} → {}"),
        ({"distance": 0.0}, {"formula": "scale(log(distance))"}, "-inf on the edge {} → {}"),
        ({"flow": 2.5}, {"family": "counts"}, "The weight of {} → {} is 2.5"),
        ({"flow": -1.0}, {}, "'{}' → '{}' has the weight -1"),
        ({}, {"formula": "distanse"}, "Did you mean 'distance'"),
        ({}, {"formula": "poly(border, 2)"}, "distinct values, which is 2"),
        (
            {"distance": 99.0},
            {"formula": "bs(distance, upper_bound=9, extrapolation='na')"},
            "no value on the edge {} → {}",
        ),
    ],
)
def test_bad_input_is_named(change, options, message):
    table, row = TABLE.astype({"flow": float}), TABLE.flow.idxmax()
    for name, value in change.items():
        table.loc[row, name] = value
    with pytest.raises(bg.InputError, match=message.format(*table.iloc[row, :2])):
        bg.fit_ml(dd.from_pandas(table, 3), **{"formula": FORMULA} | options)


def test_partitions_may_be_empty(monkeypatch):
    monkeypatch.setattr(limits, "PARTITION_EDGES", 3)
    # Six nodes fill 11 bands at most.
    table = pd.concat([simulated(6, seed=k) for k in (0, 1)], ignore_index=True)
    both(table, "distance", family="poisson", duplicates="repeat")


def with_a_new_label(part):
    return part.replace({"n1": uuid.uuid4().hex})


def test_a_frame_that_changes_between_passes_is_refused():
    frame = dd.from_pandas(TABLE, 1).map_partitions(with_a_new_label)
    with pytest.raises(bg.InputError, match="gave other rows"):
        bg.fit_ml(frame, formula=FORMULA)


def test_a_pair_in_two_partitions_is_found():
    table = pd.concat([TABLE, TABLE[:1]], ignore_index=True)
    with pytest.raises(bg.InputError, match="listed more than once"):
        bg.fit_ml(dd.from_pandas(table, 3), formula=FORMULA)


def test_a_file_beyond_memory_names_the_way_that_works(tmp_path, monkeypatch):
    TABLE.to_parquet(file := tmp_path / "flows.parquet")
    expected = bg.fit_ml(bg.read_graph(file, covariates=["distance"]), formula="distance")
    monkeypatch.setattr(limits, "KEPT_EDGES", 100)
    with pytest.raises(bg.InputError, match=r"fit_ml\(dask.dataframe.read_parquet\(file\)"):
        bg.read_graph(file, covariates=["distance"])
    with dask.config.set(scheduler="threads"):
        found = bg.fit_ml(dd.read_parquet(file), formula="distance")
    pd.testing.assert_frame_equal(found.summary(), expected.summary(), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize("progress", [True, False])
def test_the_progress_bar(progress, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")  # for Rich before version 14
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", stream := io.StringIO())
    bg.fit_ml(dd.from_pandas(TABLE, 2), family="poisson", progress=progress)
    assert ("Fitting with Dask" in stream.getvalue()) == progress


@pytest.mark.slow
def test_the_answer_is_the_same_after_a_worker_is_killed(monkeypatch):
    frame, killed, keep = dd.from_pandas(TABLE, 3), [], Partitions.map_and_sum
    expected = bg.fit_ml(frame, formula=FORMULA).summary()

    def killing(self, *arguments):
        """In the solver's second step, the worker that holds most dies with all that it holds."""
        killed.append(None)
        if len(killed) == 3:
            held = client.has_what()
            victim = max(held, key=lambda worker: len(held[worker]))
            os.kill(client.run(os.getpid)[victim], signal.SIGKILL)
        return keep(self, *arguments)

    monkeypatch.setattr(Partitions, "map_and_sum", killing)
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        ml = bg.fit_ml(frame, formula=FORMULA)
        events = client.get_events("all")
    assert any(event.get("lost-computed-tasks") for _, event in events)
    pd.testing.assert_frame_equal(ml.summary(), expected, rtol=1e-12)
