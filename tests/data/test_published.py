"""Tables as their publishers wrote them, against a separate dense solver's estimates."""

import warnings

import pytest
from numpy.testing import assert_allclose

import pymc_betagraph as bg
from tests.data.tables import cases
from tests.helpers import expected_ml, real_file

OECD = "oecd_migration_2011/MIG_2011_oecd34_excerpt.csv"
UK = "uk_input_output/nasu1719pr.xlsx"
PUBLISHED = {
    "BART": ("bart", "bart_ridership/bart_2017-05_weekday.csv", {"transpose": True}),
    "UK": ("uk", UK, {"sheet": "A"}),
    "UK, with a range": ("uk", UK, {"sheet": "A", "cells": "A5:DC112"}),
    "OECD": ("oecd", OECD, {"source": "Country of origin", "target": "Country", "weight": "Value"}),
}


@cases(("name", "file", "options"), PUBLISHED)
def test_estimates(name, file, options):
    graph = bg.read_graph(real_file(file), **options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "There is no ML estimate", bg.BetaGraphWarning)
        found = bg.fit_ml(graph).summary()["ml"]
    expected = expected_ml(name)["ml"]
    assert sorted(found.index) == sorted(expected.index)
    assert_allclose(found[expected.index], expected, rtol=1e-6)


def test_the_oecd_export_lists_its_columns_and_asks():
    with pytest.raises(bg.InputError, match=r"'Country of origin'.*'Value'.*--source.*--weight"):
        bg.read_graph(real_file(OECD))


def test_the_census_workbook_is_refused_with_its_cause():
    path = real_file("us_state_migration/State_to_State_Migrations_Table_2019.xls")
    with pytest.raises(bg.InputError, match=r"no label in row 7.*margins of error"):
        bg.read_graph(path)
