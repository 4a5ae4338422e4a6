"""Counts on the command line."""

import io

import pandas as pd

import pymc_betagraph as bg
from pymc_betagraph.cli import main
from tests.count_tables import simulated_counts


def test_a_list_of_counts_is_fitted_with_its_unlisted_zeros_saved_and_predicted(capsys, tmp_path):
    table, path, saved = (
        simulated_counts(12).iloc[:, :3],
        tmp_path / "t.csv",
        tmp_path / "out" / "ml.nc",
    )
    table[table["weight"] > 0].to_csv(path, index=False)
    counts = ("fit", str(path), "--family", "counts", "--ml-only")
    assert main((*counts, "--absent", "zero", "--out", str(saved.parent))) == 0
    assert bg.load(saved).graph.n_edges == len(table)
    capsys.readouterr()
    assert main(("predict", str(saved), "--all", "--draws", "20", "--format", "csv")) == 0
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert (found[["median", "lower", "upper"]] % 1 == 0).all(axis=None)
    assert found["p_zero"].between(0, 1).all()
    assert main((*counts, "--reciprocity")) != 0
    assert "--reciprocity" in capsys.readouterr().err
