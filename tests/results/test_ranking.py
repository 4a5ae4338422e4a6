from types import SimpleNamespace

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from scipy import special, stats

import pymc_betagraph as bg
from pymc_betagraph import compat
from pymc_betagraph.results import ranking

RNG = np.random.default_rng(0)
NODES = list("ABCDEFG")
A = pd.Series(RNG.uniform(1, 9, 7), NODES)
FLOWS = pd.DataFrame([(i, j) for i in NODES for j in NODES if i != j], columns=["from", "to"])
FLOWS["flow"] = 1000 * RNG.beta(A[FLOWS["from"]], 20)
NOISE = np.exp(RNG.normal(0, 0.01, (2, 200, 1)))


def sampled(table, a=A, b=20.0, **options):
    """A model, and made-up draws so narrow that LOO has a closed form."""
    graph = bg.as_graph(table, **{"scale": 1000} | options)
    with pm.Model() as model:
        bg.BetaGraph("w", a=pm.LogNormal("a", shape=len(graph.senders)), b=b, observed=graph)
    draws = {"a": (("chain", "draw", "node"), NOISE * a[graph.senders].to_numpy())}
    posterior = xr.Dataset(draws, {"chain": [0, 1], "draw": np.arange(200)})
    return compat.make_idata({"posterior": posterior}), model


def exact_loo(a, b, divisor=1000):
    """By plain importance sampling, as a density of the flows over 1,000."""
    points = stats.beta.logpdf(FLOWS["flow"] / divisor, NOISE * a[FLOWS["from"]].to_numpy(), b)
    return np.log(400) - special.logsumexp(-points, axis=(0, 1)) + np.log(1000 / divisor)


def assert_difference(table, difference):
    row = table.iloc[1]
    assert abs(row["elpd_diff"]) == pytest.approx(abs(difference.sum()), abs=0.01)
    assert row["dse"] == pytest.approx(difference.std() * np.sqrt(len(difference)), abs=0.01)


def test_edges_are_matched_by_label_and_the_fits_stay_as_they_were():
    fits = {
        "flat": sampled(FLOWS, A * 0 + 5),
        "true": sampled(FLOWS.sample(frac=1, random_state=1)),
    }
    table = bg.compare_models(fits)
    assert table.index.tolist() == ["true", "flat"]
    assert_difference(table, exact_loo(A, 20) - exact_loo(A * 0 + 5, 20))
    assert "'true' predicts better: it leads 'flat' by" in repr(table)
    assert list(compat.groups_of(fits["true"][0])) == ["posterior"]


def test_different_divisors_are_allowed_for():
    table = bg.compare_models({"one": sampled(FLOWS), "two": sampled(FLOWS, b=45.0, scale=2000)})
    assert_difference(table, exact_loo(A, 20) - exact_loo(A, 45, 2000))
    assert "scale of 'one'" in table.attrs["notes"][0]
    assert "about equally well" in table.attrs["verdict"]


def test_shuffled_repeats_are_matched_too():
    twice = pd.concat([FLOWS, FLOWS.assign(flow=FLOWS["flow"] / 2)], ignore_index=True)
    fits = {"one": twice, "two": twice[::-1]}
    table = bg.compare_models({k: sampled(v, duplicates="repeat") for k, v in fits.items()})
    assert_difference(table, np.zeros(84))


def test_a_censored_edge_takes_no_jacobian_and_needs_the_same_limit():
    flows = FLOWS.assign(flow=FLOWS["flow"].where(FLOWS["flow"] > 100, 0))
    one, two, other = (
        sampled(flows, b=b, scale=scale, boundary="censor", limit=limit)
        for b, scale, limit in ((20.0, 1000, 100), (45.0, 2000, 100), (20.0, 1000, 90))
    )
    scores = [np.asarray(bg.log_likelihood(x, model=m)).mean((0, 1)).sum() for x, m in (one, two)]
    wanted = scores[0] - scores[1] + np.log(2) * np.count_nonzero(flows["flow"])
    table = bg.compare_models({"one": one, "two": two})
    assert abs(table["elpd_diff"]).max() == pytest.approx(abs(wanted), abs=0.02)
    with pytest.raises(bg.InputError, match="different limits"):
        bg.compare_models({"one": one, "other": other})


def test_other_data_and_other_objects_are_refused():
    one = sampled(FLOWS)
    changed = FLOWS.assign(flow=FLOWS["flow"] + (FLOWS.index == 1))
    for other, message in (
        (sampled(FLOWS[1:]), "'one' has the edge 'A → B', which 'two' lacks"),
        (sampled(changed), "different weights, beyond a common divisor, on the edge 'A → C'"),
        (sampled(FLOWS, transpose=True), "different weights"),
        (bg.fit_ml(FLOWS), "'two' cannot be compared. LOO needs a posterior"),
        (one[0], r"\(idata, model\)"),
    ):
        with pytest.raises(bg.InputError, match=message):
            bg.compare_models({"one": one, "two": other})
    for fits in ([one, one], {"one": one}):
        with pytest.raises(bg.InputError, match="two or more fits by name"):
            bg.compare_models(fits)


@pytest.mark.parametrize(("elsewhere", "harmless"), [(1.0, True), (0.01, False)])
def test_unreliable_scores_are_harmless_only_if_the_lead_stands_without_them(elsewhere, harmless):
    def estimate(scores, k):
        return SimpleNamespace(elpd_i=scores, loo_i=scores, pareto_k=k, good_k=0.7)

    first = np.arange(20) == 0
    best, other = pd.Series(np.where(first, 50, elsewhere)), pd.Series(np.zeros(20))
    estimates = {"best": estimate(best, first * 1.0), "other": estimate(other, np.zeros(20))}
    assert any(ranking._if_harmless(pd.DataFrame(index=list(estimates)), estimates)) is harmless
