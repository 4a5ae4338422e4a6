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
        ("both_directions.csv", "--weight a_to_b --reverse b_to_a", "5 nodes, 20 edges"),
        ("year_columns.csv", "--period year --totals keep", "10 periods"),
    ],
)
def test_the_flags_reach_the_reader(run, name, flags, shown):
    status, out, _ = run(name, flags)
    assert status == 0
    assert shown in out


def test_a_panel_gets_a_line_for_each_period_and_the_corner_of_the_last(run):
    _, out, _ = run("stacked_years.csv", "--period Year")
    assert "senders receivers edges total 2030 4 4 12 3,013 2031 4 4 12 2,929" in out
    assert "A corner of 2031" in out
    assert "Arlo - 412 95 230" in out


def test_it_takes_a_file_for_each_period_and_coordinates(run, tmp_path):
    for year in (2020, 2021):
        (tmp_path / f"{year}.csv").write_text("from,to,n\na,b,5\nb,a,2\n")
    (tmp_path / "nodes.csv").write_text("X,id,Y\n7.5,a,47\n8.5,b,46\n")
    more = f"{tmp_path / '2021.csv'} --nodes {tmp_path / 'nodes.csv'} --coordinates Y X"
    status, out, _ = run(tmp_path / "2020.csv", f"{more} --period year")
    assert (status, "2 periods" in out, "Covariates: 'distance'" in out) == (0, True, True)
    assert "--period year" in run(tmp_path / "2020.csv", more)[2]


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
