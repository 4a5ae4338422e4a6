"""Every public name has a NumPy-style docstring with its parameters, and an example that runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_betagraph as bg

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def callables(name):
    """A public function, or the public methods of a public class."""
    found = getattr(bg, name)
    if not inspect.isclass(found):
        return [found]
    # PyMC requires these two of a distribution, and users never call them.
    hidden = "_", "rv_op", "support_point"
    members = (getattr(found, x) for x in vars(found) if not x.startswith(hidden))
    return [x for x in members if inspect.isfunction(x) or inspect.ismethod(x)]


@pytest.mark.parametrize("name", bg.__all__)
def test_every_parameter_is_described(name):
    for function in callables(name):
        text = inspect.getdoc(function) or ""
        if inspect.isclass(getattr(bg, name)):
            text += inspect.getdoc(getattr(bg, name))
        headings = re.findall(r"^(\*{0,2}\w+(?:, \*{0,2}\w+)*)(?: :.*)?$", text, re.MULTILINE)
        described = {x.lstrip("*") for heading in headings for x in heading.split(", ")}
        missing = set(inspect.signature(function).parameters) - described - {"self", "cls"}
        assert not missing, f"{function.__qualname__} does not describe {sorted(missing)}"


@pytest.mark.filterwarnings("ignore::pymc_betagraph.BetaGraphWarning", "ignore:Estimated shape")
@pytest.mark.parametrize("name", bg.__all__)
def test_the_examples_print_what_they_show(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, report = {"bg": bg, "np": np, "pd": pd, "pm": pm}, []
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    for test in doctest.DocTestFinder().find(getattr(bg, name), name, module=False, globs=names):
        runner.run(test, out=report.append)
    plt.close("all")
    assert runner.tries, f"{name} has no example"
    assert not runner.failures, "".join(report)
