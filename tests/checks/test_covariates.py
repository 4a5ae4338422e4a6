import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.checks.covariates import edge_covariates
from tests.helpers import simulated

GRAPH = bg.as_graph(simulated(n=4)[2])
MATRIX = np.arange(16.0).reshape(4, 4)
PER_EDGE = MATRIX[~np.eye(4, dtype=bool)]
FRAME = pd.DataFrame(MATRIX)  # its integer labels match the graph's text
SERIES = FRAME.stack()


@pytest.mark.parametrize(
    "covariate",
    [
        MATRIX,
        MATRIX.tolist(),
        np.ma.array(MATRIX, mask=np.eye(4)),
        FRAME.iloc[::-1, [2, 0, 3, 1]],
        FRAME.astype(object).mask(np.eye(4, dtype=bool), "-"),
        SERIES.iloc[::-1],
        SERIES.rename_axis(["sender", "receiver"]).swaplevel(),
    ],
)
def test_every_form_gives_the_same_values(covariate):
    np.testing.assert_array_equal(edge_covariates(GRAPH, covariate)["covariate"], PER_EDGE)


def test_rows_are_named_after_the_covariates(austria_ml):
    def names(covariate):
        return list(edge_covariates(austria_ml.graph, covariate))

    assert names(None) == names("distance") == ["covariate_distance"]
    assert names({"km": "distance", "x": np.eye(9)}) == ["covariate_km", "covariate_x"]
    assert names(bg.edge_table(austria_ml)["expected"]) == ["covariate_expected"]
    assert names({}) == []


def test_repeats_take_a_value_per_pair_or_per_edge():
    ml = bg.fit_ml(np.stack([simulated(n=4, seed=s)[2] for s in (0, 1)]), duplicates="repeat")
    own = bg.edge_table(ml)["weight"]
    found = edge_covariates(ml.graph, {"pair": SERIES, "edge": own})
    np.testing.assert_array_equal(found["covariate_pair"], PER_EDGE.repeat(2))
    np.testing.assert_array_equal(found["covariate_edge"], own)


def test_unknown_values_are_left_out_with_a_warning():
    with pytest.warns(bg.BetaGraphWarning, match="NaN on 1 of 12 edges.*'0 -> 1'"):
        table = bg.check_fit(bg.fit_ml(GRAPH), covariate=FRAME.mask(FRAME == 1), draws=40)
    assert np.isfinite(table.loc["covariate"]).all()


@pytest.mark.parametrize(
    ("covariate", "message"),
    [
        ("distance", "no covariate 'distance'; it has none"),
        (MATRIX[:3], r"shape \(3, 4\)"),
        (MATRIX * np.nan, "NaN on every edge"),
        (np.full((4, 4), "far"), "must hold numbers"),
        (FRAME.drop(columns=2), "no column for '2'"),
        (FRAME.iloc[[0, 0, 1, 2, 3]], "more than one row for '0'"),
        (SERIES.drop((1, 2)), "no value for '1 -> 2'"),
        (pd.concat([SERIES, SERIES]), "more than once"),
        (pd.Series(PER_EDGE), "Index it by"),
    ],
)
def test_a_covariate_that_does_not_match_is_refused(covariate, message):
    with pytest.raises(bg.InputError, match=message):
        edge_covariates(GRAPH, covariate)
