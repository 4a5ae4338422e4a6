"""A program that was written against a release still runs, and gives the same results."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.released import record

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=[path.stem for path in RELEASES])
def released(request):
    return json.loads(request.param.read_text())


def test_every_name_keeps_its_arguments_and_their_defaults(released):
    now = record.interface()
    assert not released["interface"].keys() - now.keys()
    for name, arguments in released["interface"].items():
        if arguments is not None:
            # An argument that was required may have gained a default.
            found = (x if x in arguments else x.partition("=")[0] for x in now[name])
            assert [x for x in found if x in arguments] == arguments, name


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning")
def test_the_tables_keep_their_rows_columns_and_numbers(released):
    now = record.results()
    for name, table in released["results"].items():
        assert now[name]["index"] == table.pop("index"), name
        for column, values in table.items():
            np.testing.assert_allclose(now[name][column], values, 1e-5, 1e-8, err_msg=name)
