"""The examples in the README and the manual run as printed."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pymc_betagraph as bg

ROOT = Path(__file__).parents[1]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in examples(page):
        exec(compile(code, page.name, "exec"), names)
    plt.close("all")
    assert any(isinstance(x, bg.Graph | bg.MLResult | bg.FitResult) for x in names.values())


def test_the_api_page_lists_every_public_name():
    listed = re.findall(r"^::: pymc_betagraph\.(\w+)", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(bg.__all__)
    assert all(getattr(bg, name).__doc__ for name in listed)
