from itertools import permutations

import numpy as np
import pytest
from scipy import stats

import pymc_betagraph as bg
from pymc_betagraph.checks.dyads import Dyads
from pymc_betagraph.checks.patterns import Patterns
from tests.helpers import random_mask, simulated


@pytest.mark.parametrize(("density", "unknown"), [(1.0, 0.0), (0.6, 0.0), (0.8, 0.2)])
@pytest.mark.parametrize("most_dense", [0, 10])
def test_statistics_match_their_definitions(density, unknown, most_dense, monkeypatch):
    monkeypatch.setattr("pymc_betagraph.checks.dyads._MOST_DENSE", most_dense)
    monkeypatch.setattr("pymc_betagraph.checks.rectangles._MOST_CELLS", most_dense**2)
    rng, mask = np.random.default_rng(1), random_mask(10, density)
    graph = bg.as_graph(simulated(n=10, edges=mask)[2])
    z = np.where(mask & (rng.random(mask.shape) >= unknown), rng.normal(size=mask.shape), np.nan)
    x, known = rng.random(mask.shape), ~np.isnan(z)
    patterns = Patterns(graph, {"x": x[mask]})
    patterns.measure(x[mask])  # what it keeps of these edges must not serve for others
    found = patterns.measure(z[mask])

    def spread(rows):
        kept = [row[~np.isnan(row)] for row in rows if np.isfinite(row).sum() >= 3]
        gaps = [(np.sqrt(np.mean(row**2)) - 1) ** 2 for row in kept]
        return np.sqrt(np.average(gaps, weights=[len(row) for row in kept]))

    s, triples = (z - np.nanmean(z)) / np.nanstd(z), list(permutations(range(10), 3))
    fours = permutations(range(10), 4)
    expected = {
        "reciprocity": np.corrcoef(z[known & known.T], z.T[known & known.T])[0, 1],
        "cyclic_triads": np.nanmean([s[i, j] * s[j, k] * s[k, i] for i, j, k in triples]),
        "transitive_triads": np.nanmean([s[i, j] * s[j, k] * s[i, k] for i, j, k in triples]),
        "low_rank": np.nanmean([s[i, j] * s[i, m] * s[k, j] * s[k, m] for i, k, j, m in fours]),
        "row_spread": spread(z),
        "column_spread": spread(z.T),
        "tail_weight": stats.kurtosis(z[known]),
        "x": np.corrcoef(z[known], stats.rankdata(x[mask])[known[mask]])[0, 1],
    }
    assert found == pytest.approx(expected, rel=1e-10)


def test_triads_around_a_hub_need_no_table_of_its_neighbours():
    n = 200_000
    ring = np.arange(1, n)
    rows = np.concatenate([0 * ring, ring, ring[:-1]])
    cols = np.concatenate([ring, 0 * ring, ring[1:]])
    dyads = Dyads(rows, cols, n)
    # Each step along the path closes one cycle with the hub, and three transitive triads.
    assert dyads.triad_sums(dyads.gather(np.ones(len(rows)))) == (n - 2, 3 * (n - 2))
