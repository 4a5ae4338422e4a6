"""What we take from other libraries. `.ci/run` also runs this at their lowest versions."""

import ast
import logging
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import pymc_betagraph as bg
from pymc_betagraph.cli import main
from tests.private_parts import PARTS
from tests.saved import assert_same_fit

ROOT = Path(__file__).parents[1]
SOURCES = {path: path.read_text("utf-8") for path in ROOT.glob("pymc_betagraph/**/*.py")}
# The modules below these that each library's manual tells users to import from.
CLOSED = ("llvmlite", "numba.", "nutpie.", "pymc.", "pytensor.link")
DOCUMENTED = (
    "numba.core.event",
    "numba.extending",
    "pymc.distributions.transforms",
    "pytensor.link.jax.dispatch.jax_funcify",
)


def imported(source):
    """Each imported name in full, such as "pymc.pytensorf.floatX"."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from (prefix + alias.name for alias in node.names)


def test_every_import_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    listed = " ".join([*project["dependencies"], *extras["jax"], *extras["dask"]])
    declared = set(re.findall(r"[a-z][\w-]*", listed))
    modules = {name.split(".")[0] for source in SOURCES.values() for name in imported(source)}
    owners = packages_distributions()
    for module in modules - set(sys.stdlib_module_names) - {"pymc_betagraph"}:
        assert declared & {x.lower().replace("_", "-") for x in owners.get(module, [module])}, (
            module
        )


def test_private_parts_are_used_only_in_their_folder():
    for path, source in SOURCES.items():
        names = list(imported(source))
        for alias, library in (("pm", "pymc"), ("numba", "numba"), ("nutpie", "nutpie")):
            used = re.findall(rf"(?<![\w.\"]){alias}\.([a-z_]+\.\w[\w.]*)", source)
            names += [f"{library}.{x}" for x in used if not x.startswith(("config", "zarr_store"))]
        names = [x for x in names if not x.startswith(DOCUMENTED)]
        deep = [x for x in names if x.startswith(CLOSED) and x.count(".") > 1]
        hidden = [x for x in names if re.match(r"(numba|nutpie|pymc|pytensor)\b.*\._[a-z]", x)]
        # Within that folder too, a private part is looked up by name, so that it may be absent.
        assert not deep + hidden, path
        if path.parent.name != "internals":
            assert "llvmlite" not in source, path
            assert not re.search(r"\bparts\.find\(|@private\(|\.(overloads|fndesc)\b", source), path


def test_the_manual_lists_each_private_part():
    manual = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    rows = re.findall(r"^\| `(\w+\.py)` \|([^|]*)\|", manual.split("## Private parts")[1], re.M)
    listed = {(file, name) for file, names in rows for name in re.findall("`(.+?)`", names)}
    assert listed == {(file, name.rpartition(".")[2]) for name, file in PARTS.items()}


def test_each_library_reads_its_format(tmp_path):
    graph = bg.load_example("austria")
    edges = graph.to_pandas()[["sender", "receiver", "weight"]]
    edges.to_excel(tmp_path / "flows.xlsx", index=False)
    edges.to_parquet(tmp_path / "flows.parquet")
    edges.to_csv(tmp_path / "flows.csv", index=False, encoding="utf-16")
    nx.write_graphml(bg.as_graph(edges).to_networkx(), tmp_path / "flows.graphml")
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(bg.read_graph(path).to_pandas(), edges)


def test_a_stray_cell_at_the_far_corner_of_a_sheet_is_an_error_and_no_crash(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "stray.xlsx")
    command = [sys.executable, "-m", "pymc_betagraph", "fit", str(tmp_path / "stray.xlsx")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "far from the table" in done.stderr


@pytest.mark.slow
def test_fit_save_load_predict_and_compare(austria_fit, tmp_path, capsys, caplog):
    paper, out = tmp_path / "paper.nc", tmp_path / "gravity"
    austria_fit.save(paper)
    assert_same_fit(bg.load(paper), austria_fit)
    model = ["--formula", "log(distance)", "--seed", "1"]
    assert main(["fit", "--example", "austria", *model, "--out", str(out)]) == 0
    assert main(["compare", f"paper={paper}", f"gravity={out / 'fit.nc'}"]) == 0
    assert main(["predict", str(out / "fit.nc"), "--all", "--out", str(out / "all.csv")]) == 0
    said = capsys.readouterr().err
    assert "Sampling went well" in said
    assert "'gravity' predicts better" in said
    # PyTensor logs an Op's failure in a rewrite, with its traceback, and goes on.
    assert not [
        record
        for record in caplog.get_records("setup") + caplog.records
        if record.levelno >= logging.ERROR
    ]
    assert "Traceback" not in said
    flows = austria_fit.graph.to_pandas()["weight"] * austria_fit.graph.divisor
    assert np.corrcoef(np.log(pd.read_csv(out / "all.csv")["median"]), np.log(flows))[0, 1] > 0.95
