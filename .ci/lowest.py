"""Print the lowest versions that we allow: `lowest.py 5` with PyMC 5, `lowest.py 6` with PyMC 6."""

import re
import sys
import tomllib
from pathlib import Path

# PyMC 6 needs later versions of much else, so only what `compat` tells apart is pinned.
FIRST_WITH_PYMC_6 = ["arviz==1.1.0", "nutpie==0.16.10", "pymc==6.0.0", "pytensor==3.0.2"]
FIRST_WITH_PYMC_6 += ["matplotlib<3.11"]  # ArviZ 1.1 cannot import a later one


def lower_bound(requirement):
    bound = re.match(r"([\w.-]+)>=([\d.]+)", requirement)
    if bound is None:
        raise SystemExit(f"{requirement!r} in pyproject.toml needs a lower bound.")
    return "==".join(bound.groups())


project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
everywhere = [x for x in project["project"]["dependencies"] if ";" not in x]
pins = {"5": map(lower_bound, everywhere), "6": FIRST_WITH_PYMC_6}
print(*pins[sys.argv[1]], sep="\n")
