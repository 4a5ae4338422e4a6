"""What a program can see of a release: its names, their arguments, and some results.

To record a release, run this file with that release on the path, and save what it prints as
`<commit>.json` in this folder.
"""

import inspect
import json
import warnings

import numpy as np

import pymc_betagraph as bg

# PyMC calls these on a distribution, and a user never does.
PYMC_HOOKS = {"rv_op", "rv_type", "support_point"}


def interface():
    """By public name or method, each argument's default as text, in order. None is no function."""
    found = {name: getattr(bg, name) for name in bg.__all__}
    for name, kind in list(found.items()):
        if inspect.isclass(kind):
            ours = (x for x in kind.__mro__ if x.__module__.startswith("pymc_betagraph"))
            defined = {member for base in ours for member in vars(base)}
            members = {*defined, *getattr(kind, "__dataclass_fields__", ())} - PYMC_HOOKS
            found |= {f"{name}.{x}": getattr(kind, x, None) for x in members if x[0] != "_"}
    return {name: arguments(x) for name, x in sorted(found.items())}


def arguments(function):
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return None
    return [
        str(x.replace(annotation=x.empty)) for x in inspect.signature(function).parameters.values()
    ]


def results():
    """A user's program. Each table is given by its labels and its numbers."""
    graph = bg.load_example("austria")
    counts = np.random.default_rng(0).poisson(3, (7, 7)) * (1 - np.eye(7))
    paper = bg.fit_ml(graph)
    tables = {
        "paper": paper.summary(),
        "corrected": bg.fit_ml(graph, correct_bias=True).summary(),
        "edges": bg.edge_table(paper).head(12),
        "influence": bg.influence(paper, "a", "Vienna").head(12).to_frame(),
        "zeros left out": bg.fit_ml(counts).summary(),
        "zeros censored": bg.fit_ml(counts, boundary="censor").summary(),
    }
    if "formula" in inspect.signature(bg.fit_ml).parameters:
        gravity = bg.fit_ml(graph, formula="log(distance)", reciprocity=True)
        tables["robust"] = bg.fit_ml(graph, errors="robust").summary()
        tables["gravity"] = gravity.summary()
        tables["gravity edges"] = bg.edge_table(gravity).head(12)
        tables["gravity censored"] = bg.fit_ml(counts, formula="1", boundary="censor").summary()
    return {
        name: {"index": list(map(str, x.index)), **{str(c): x[c].astype(float).tolist() for c in x}}
        for name, x in tables.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps({"interface": interface(), "results": results()}))
