"""A table as shares and in its own units, and the way from each to the other."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_betagraph as bg
from pymc_betagraph.graph.units import as_shares, in_own_units, left_out, zeros_notice
from pymc_betagraph.storage.graph import decode_graph, encode_graph


def counts(seed=0, years=1, listed=0.8):
    """A list with zeros, blanks and unlisted pairs."""
    rng = np.random.default_rng(seed)
    rows = [(2000 + t, i, j) for t in range(years) for i in "ABCDEF" for j in "ABCDEF" if i != j]
    frame = pd.DataFrame(rows, columns=["year", "source", "target"])
    frame["weight"] = rng.poisson(3, len(frame)) * rng.integers(0, 2, len(frame)) * 7.0
    frame.loc[3, "weight"], frame["x"] = np.nan, rng.normal(size=len(frame))
    return frame[(rng.random(len(frame)) < listed) | (frame.index == 3)]


def reloaded(graph, without=()):
    vectors, record = encode_graph(graph)
    named = {k: (dim, np.asarray(v)) for dim, x in vectors.items() for k, v in x.items()}
    return decode_graph(xr.Dataset(named), {k: v for k, v in record.items() if k not in without})


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.to_pandas(), expected.to_pandas(), check_exact=True)
    assert found.notes == expected.notes
    assert (found.own_units, found.divisor) == (expected.own_units, expected.divisor)
    assert found.statistics.edges == expected.statistics.edges
    assert left_out(found) == left_out(expected)


@pytest.mark.parametrize("absent", ["unknown", "zero"])
@pytest.mark.parametrize("years", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_either_reading_converts_into_the_other(seed, years, absent):
    options = {"absent": absent, "covariates": "x", "period": "year" if years > 1 else None}
    frame = counts(seed, years)
    shares, own = bg.as_graph(frame, **options), bg.as_graph(frame, boundary="keep", **options)
    assert_same(in_own_units(shares), own)
    assert_same(as_shares(own), shares)
    assert_same(in_own_units(as_shares(own)), own)
    assert_same(in_own_units(reloaded(shares)), own)
    assert_same(as_shares(reloaded(own)), shares)


def test_unlisted_pairs_can_become_zeros_later():
    own = bg.as_graph(counts(), boundary="keep", absent="zero")
    assert own.n_edges == 29  # the blank stays unknown
    for first in (bg.as_graph(counts()), bg.as_graph(counts(), boundary="keep")):
        assert_same(bg.as_graph(first, boundary="keep", absent="zero"), own)


def test_a_matrix_gets_its_zeros_and_ones_back():
    matrix = np.array([[0, 1, 0.25], [0, 0, np.nan], [0.5, 0, 0]])
    own = in_own_units(bg.as_graph(matrix))
    assert own.to_pandas()["weight"].tolist() == [1, 0.25, 0, 0.5, 0]


def test_repeated_zeros_keep_their_own_covariates():
    frame, options = counts(years=2), {"duplicates": "repeat", "covariates": "x"}
    own = bg.as_graph(frame, boundary="keep", **options)
    expected = own.to_pandas().sort_values("x", ignore_index=True)
    for shares in (reloaded(bg.as_graph(frame, **options)), as_shares(own)):
        found = in_own_units(shares).to_pandas().sort_values("x", ignore_index=True)
        pd.testing.assert_frame_equal(found, expected)


def test_own_units_have_no_sums_of_logarithms():
    own = bg.as_graph(counts(), boundary="keep")
    assert own.statistics.degrees.sum() == 2 * own.n_edges
    with pytest.raises(bg.InputError, match='boundary="exclude"'):
        _ = own.statistics.stacked
    assert_same(bg.as_graph(own, boundary="exclude"), bg.as_graph(counts()))


def test_what_contradicts_own_units_is_refused():
    with pytest.raises(bg.InputError, match="own units"):
        bg.as_graph(counts(), boundary="keep", scale="total")
    with pytest.raises(bg.InputError, match="censor"):
        in_own_units(bg.as_graph(counts(), boundary="censor"))
    with pytest.raises(bg.InputError, match=r"'0' → '1' has the weight -2.*negative='exclude'"):
        bg.as_graph([[0, -2], [3, 0]], boundary="keep")


def test_the_notice_names_the_option_that_suits_the_table():
    full = counts(listed=1).fillna(1)
    positive, real = full[full["weight"] > 0], full.assign(weight=full["weight"] / 3)
    assert left_out(bg.as_graph(full)) == (30 - len(positive), 0, 30, True)
    assert zeros_notice(bg.as_graph(full)).endswith('use family="counts" (--family counts).')
    assert '--family counts) with absent="zero"' in zeros_notice(bg.as_graph(positive))
    assert 'family="poisson"' in zeros_notice(bg.as_graph(real))
    assert zeros_notice(bg.as_graph(real[real["weight"] > 0])) is None
    for boundary in ("keep", "censor"):
        assert zeros_notice(bg.as_graph(full, boundary=boundary)) is None
    for zeros, warns in ((3, False), (4, True)):
        few = full.assign(weight=np.arange(30) // zeros + 0.0)
        assert bool(zeros_notice(bg.as_graph(few, totals="keep"))) == warns


def test_an_old_file_gets_its_zeros_back_if_its_notes_settle_where_they_are():
    full = counts(listed=1).fillna(1)
    old = reloaded(bg.as_graph(full), without=["omitted"])
    assert_same(in_own_units(old), bg.as_graph(full, boundary="keep"))
    old = reloaded(bg.as_graph(counts()), without=["omitted"])
    assert left_out(old) == left_out(bg.as_graph(counts()))
    with pytest.raises(bg.InputError, match="Read the table again"):
        in_own_units(old)
