"""The private parts of other libraries that the package looks up, each with its file."""

import re
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "pymc_betagraph" / "internals"
_FULL_NAME = re.compile(r'"((?:llvmlite|numba|nutpie|pymc|pytensor)\.[\w.]+)"')

PARTS = {
    name: path.name
    for path in sorted(FOLDER.glob("*.py"))
    for name in _FULL_NAME.findall(path.read_text("utf-8"))
}
