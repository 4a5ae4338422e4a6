"""This package against its released commits, each in a process of its own.

As a script, this is such a process. It reads a task on each line, and prints the seconds per call.
"""

import io
import os
import subprocess
import sys
import tarfile
import warnings
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

ROOT = Path(__file__).parents[1]
# The work, its task, the release, the target, and the numbers of nodes.
ROWS = [
    ("`fit_ml` on statistics", "ml", "d90187c", 1, (100, 1000)),
    ("`fit_ml` on statistics", "ml", "aa12d41", 0.9, (34,)),
    ("log-density and gradient, as `fit` calls it", "step", "aa12d41", 1.5, (100, 1000)),
    ("log-density and gradient, from `pm.compile`", "density", "aa12d41", 1.5, (100, 1000)),
]


def graph_and_logs(n):
    import pymc_betagraph as bg

    rng = np.random.default_rng(0)
    a, b = rng.uniform(1, 5, (2, n))
    return bg.as_graph(rng.beta(a[:, None], b) * (1 - np.eye(n))), np.log([a, b])


def ml(n):
    import pymc_betagraph as bg

    return partial(bg.fit_ml, graph_and_logs(n)[0].statistics)


def model_and_logs(n):
    import pymc as pm

    import pymc_betagraph as bg

    graph, logs = graph_and_logs(n)
    with pm.Model() as model:
        bg.BetaGraph("w", *(pm.LogNormal(x, 1.0, 5, shape=n) for x in "ab"), observed=graph)
    return model, logs


def density(n):
    import pymc as pm

    model, logs = model_and_logs(n)
    function = pm.compile(model.value_vars, [model.logp(), model.dlogp()], mode="NUMBA")
    function.trust_input = True
    return partial(function, *logs)


def step(n):
    import pymc_betagraph as bg

    model, logs = model_and_logs(n)
    if (Path(bg.__file__).parent / "tape").exists():
        from pymc_betagraph.sampling.compiled import Compiled
        from pymc_betagraph.sampling.space import Space

        return partial(Compiled.by_translating(Space(model)), logs.ravel())
    from pymc_betagraph.inference.compiled import Compiled
    from pymc_betagraph.inference.space import Space

    return partial(Compiled(Space(model), built_in=True), logs.ravel())


def serve():
    from measure import seconds_per_call  # beside this script

    warnings.simplefilter("ignore")

    @cache
    def prepared(task, n):
        return {"ml": ml, "density": density, "step": step}[task](int(n))

    for line in sys.stdin:
        print(seconds_per_call(prepared(*line.split())), flush=True)


def unpacked(commit, folder):
    archive = subprocess.run(
        ["git", "archive", commit, "pymc_betagraph"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        sys.exit(f"This section needs the commit {commit}. Run it in a full Git clone.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / commit, filter="data")
    return folder / commit


@contextmanager
def timer(source):
    """A function from a task to its seconds per call, with the package that is in `source`."""
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"PYTHONPATH": str(source)}
    with subprocess.Popen([sys.executable, __file__], env=environment, **options) as process:

        def seconds(task, n):
            print(task, n, file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def against_releases(rounds=15):
    with TemporaryDirectory() as name, ExitStack() as stack:
        ours = stack.enter_context(timer(ROOT))
        commits = {commit for _, _, commit, _, _ in ROWS}
        releases = {x: stack.enter_context(timer(unpacked(x, Path(name)))) for x in commits}
        for work, task, commit, target, sizes in ROWS:
            for n in sizes:
                # A first round compiles, and is left out.
                times = [[x(task, n) for x in (ours, releases[commit])] for _ in range(rounds + 1)]
                yield f"{work}, n = {n:,}, against {commit}", target, *np.transpose(times[1:])


if __name__ == "__main__":
    serve()
