"""`betagraph inspect`, and the flags that choose what is read."""

import subprocess
import sys
from pathlib import Path

import pytest

from pymc_betagraph.cli import main

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


@pytest.fixture
def run(capsys):
    def call(name, flags=""):
        status = main(["inspect", str(INPUTS / name), *flags.split()])
        out, err = capsys.readouterr()
        return status, " ".join(out.split()), err

    return call


def test_it_shows_the_notes_a_corner_the_largest_nodes_and_the_unused_columns(run):
    status, out, err = run("minus_one.csv", "--missing=-1 --drop 90 --drop 91")
    assert (status, err) == (0, "")
    assert "Read 4 nodes, 11 edges." in out
    assert "The largest flow is 03 → 04, 507." in out
    assert "from \\ to 01 02 03 04 01 - 412 95 230 02 388 - 171 -" in out
    assert f"senders, with their shares: 04 799 {799 / 2865:.1%} 03 770" in out
    assert f"receivers, with their shares: 01 783 {783 / 2865:.1%} 04 737" in out
    assert "Unused columns: 'to_name'." in out


@pytest.mark.parametrize(
    ("name", "flags", "shown"),
    [
        ("stacked_years.csv", "--where Year=2031", "Kept 4 of 8 rows"),
        ("io_negative.csv", "--square --totals drop --negative exclude", "4 nodes, 11 edges"),
        ("trip_records.csv", "--count", "Counted 13 rows"),
        ("trip_records.csv", "--count --where 2=Arlo --where 2=Bexa", "Counted 10 rows"),
        ("minus_one.csv", "--missing -1 --totals keep --covariates to_name", "Covariates: 'to_n"),
    ],
)
def test_the_flags_reach_the_reader(run, name, flags, shown):
    status, out, _ = run(name, flags)
    assert status == 0
    assert shown in out


def test_a_warning_and_a_refusal_go_to_standard_error(run):
    assert "--drop WORLD" in run("world_margin.csv")[2]
    status, out, err = run("stacked_years.csv", "--where 2031")
    assert (status, out) == (2, "")
    assert "needs a column and a value" in err


def test_a_label_cannot_steer_the_terminal(run, tmp_path):
    (tmp_path / "flows.csv").write_text("from,to,n\n\x1b[2Jx,b,5\nb,c,2\nc,b,3\n")
    assert "\x1b" not in run(tmp_path / "flows.csv")[1]


def test_nothing_is_fitted_or_compiled():
    code = (
        "import sys, numba.core.dispatcher as d; from pymc_betagraph.cli import main;"
        "d.Dispatcher.compile = None;"
        f"assert main(['inspect', {str(INPUTS / 'corner_both_axes.csv')!r}]) == 0;"
        "assert not {'pymc', 'matplotlib', 'pymc_betagraph.models'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, check=False)
    assert run.returncode == 0, run.stderr
