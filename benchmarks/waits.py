"""What a user waits for, from starting Python to the answer. Each run is a new process."""

import atexit
import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import AtMost
from benchmarks.problems import flows, table_path

SCRIPTS = Path(__file__).with_name("scripts.py")


@cache
def environment():
    """Both sides get their libraries' bytecode, as after `pip install`, in a folder of ours."""
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)
    variables = {"PYTHONPYCACHEPREFIX": folder.name} | dict(os.environ)
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    subprocess.run(
        [sys.executable, SCRIPTS, "every_import", "-"],
        env=variables,
        check=True,
        stdout=subprocess.PIPE,
    )
    return variables


def run(command, caches):
    """The time at which a command started, and its output. `caches` is a folder of its own."""
    folders = {
        "NUMBA_CACHE_DIR": str(caches / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
    }
    variables = environment() | folders
    start, command = time.time(), [sys.executable, *map(str, command)]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    return start, done.stdout


def seconds(script, caches, *files):
    """The seconds until a script's answer for the first file, and from there to the next."""
    start, printed = run([SCRIPTS, script, *files], caches)
    return np.diff([start, *map(float, printed.split()[-len(files) :])])


def command_seconds(caches, file):
    arguments = "fit", file, "--weight", "value", "--seed", 1, "--out", file.with_suffix("")
    start, _ = run(["-m", "pymc_betagraph", *arguments], caches)
    return time.time() - start


def new_table(folder, n):
    """A file whose size, holes and values no cache has seen."""
    seed = len(list(folder.glob("*.csv")))
    flows(n, density=0.85, seed=seed).to_csv(folder / f"{seed}.csv", index=False)
    return folder / f"{seed}.csv"


def first_ml(rounds=3):
    if not table_path("oecd").exists():
        return
    times = []
    for script in ("imports", "ml", "ml_gravity") * rounds:
        with TemporaryDirectory() as folder:
            times.append(seconds(script, Path(folder), table_path("oecd")))
    imports, *ours = np.reshape(times, (rounds, 3)).T
    for model, costs in zip(("paper's", "gravity"), ours, strict=True):
        yield f"first `fit_ml`, {model} model, empty caches", AtMost(6), costs, imports


def waits(rounds=1):
    with TemporaryDirectory() as name:
        yield from _waits(Path(name), rounds)


def _waits(folder, rounds):
    public = table_path("oecd").exists()
    first = table_path("oecd") if public else new_table(folder, 34)
    ours, theirs = folder / "ours", folder / "theirs"
    caches = {"weak": ours, "hierarchical": ours, "plain": theirs}
    caches |= {"gravity": folder / "ours gravity", "plain_gravity": folder / "theirs gravity"}

    def pair(script, baseline, file):
        return [seconds(name, caches[name], file) for name in (script, baseline)]

    yield "first `fit`, empty caches", 1.5, *pair("weak", "plain", first)
    yield "first `fit`, gravity, empty caches", 2, *pair("gravity", "plain_gravity", first)
    yield "`fit` on the same table again", 1, *pair("weak", "plain", first)
    seconds("hierarchical", ours, first)
    command_seconds(ours, new_table(folder, 20))

    times, commands = {name: [] for name in caches}, []
    for k in range(rounds):
        files = [new_table(folder, n) for n in (35 + k, 33 - k)]
        for name, folder_of_caches in caches.items():
            times[name].append(seconds(name, folder_of_caches, *files))
        fifty = new_table(folder, 50)
        commands.append([command_seconds(ours, fifty), *seconds("plain", theirs, fifty)])
    new, further = ({name: np.array(x)[:, k] for name, x in times.items()} for k in (0, 1))
    cases = [
        ("weak prior", "weak", "plain"),
        ("hierarchical prior", "hierarchical", "plain"),
        ("gravity", "gravity", "plain_gravity"),
    ]
    for case, script, baseline in cases:
        yield (
            f"`fit` on a new table, {case}",
            4 if case == "gravity" else 2.5,
            new[script],
            new[baseline],
        )
    yield "`betagraph fit --out` on a new table of 50 nodes", 1, *np.transpose(commands)
    for case, script, baseline in cases:
        yield f"a further `fit` in the same process, {case}", 5, further[script], further[baseline]
