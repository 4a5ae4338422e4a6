"""A formula on a simulated Dask DataFrame, on a local cluster that then loses a worker.

    python -m benchmarks.partitions [EDGES]

The Parquet files and the shuffle need about 70 bytes of temporary space for each edge.
"""

import itertools
import os
import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import numpy as np
import pandas as pd

import pymc_betagraph as bg
from benchmarks.measure import duration, markdown, peak_gigabytes
from pymc_betagraph.ml.gravity.problem import Problem

EDGES, FILE_ROWS = 50_000_000, 1_000_000
FORMULA, SLOPES = "log(distance) + border + tariff", (-1.0, 0.5, -2.0)
# The worker is killed when the solver asks for the likelihood's curvature this many times.
KILLED_AT = 4
SETTINGS = {
    # A worker spills to disk once it holds 0.4 GB of edges. A pass needs about 1 GB beside them.
    "worker.memory.target": 0.2,
    **{f"worker.memory.{rule}": False for rule in ("spill", "pause", "terminate")},
    "p2p.comm.buffer": "100MiB",
    # By default each array goes back to the system at once, and the next one has to be paged in.
    "nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**26,
    "nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "nanny.pre-spawn-environ.MALLOC_ARENA_MAX": 1,
    "worker.profile.enabled": False,
    "deploy.lost-worker-timeout": "10 minutes",
}


def simulated(n, senders):
    """All edges of some of n nodes on a map, with weights from the beta family."""
    x, y, out, into = np.random.default_rng(0).normal(0, 0.5, (4, n))
    i, j = np.nonzero(senders[:, None] != np.arange(n))
    i, rng = senders[i], np.random.default_rng([1, senders[0]])
    distance, border = np.hypot(x[i] - x[j], y[i] - y[j]) + 0.01, (x[i] > 0) == (x[j] > 0)
    tariff = rng.uniform(0, 0.3, len(i))
    eta = np.dot(SLOPES, [np.log(distance), border, tariff]) + out[i] + into[j] - 8
    odds = np.exp(eta) * rng.gamma(3, size=len(i)) / rng.gamma(5, size=len(i))
    ends = {"source": i.astype(np.int32), "target": j.astype(np.int32)}
    columns = {"distance": distance, "border": border, "tariff": tariff}
    return pd.DataFrame({**ends, "weight": odds / (1 + odds), **columns})


def write_file(senders, n, folder):
    path = Path(folder) / f"{senders[0]:06}.parquet"
    simulated(n, senders).to_parquet(path, compression=None, use_dictionary=False)


@contextmanager
def two_workers(folder):
    import dask
    from distributed import Client, LocalCluster

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    settings |= {"memory_limit": "2GB", "local_directory": folder, "silence_logs": 50}
    with (
        dask.config.set({f"distributed.{name}": value for name, value in SETTINGS.items()}),
        LocalCluster(n_workers=2, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


def run(client, path, killed_at=None):
    """The result, its seconds, and the largest peak of any worker, dead or alive."""
    import dask.dataframe as dd

    victim, peaks = min(client.run(os.getpid).values()), []
    curvature, calls = Problem.curvature, itertools.count(1)

    def counted(*arguments, **options):
        if next(calls) == killed_at:
            peaks.append(peak_gigabytes(victim))
            os.kill(victim, signal.SIGKILL)
        return curvature(*arguments, **options)

    with mock.patch.object(Problem, "curvature", counted):
        start = time.perf_counter()
        ml = bg.fit_ml(dd.read_parquet(path), formula=FORMULA)
        seconds = time.perf_counter() - start
    if killed_at and not peaks:
        raise RuntimeError("The fit ended before the worker was killed.")
    return ml, seconds, max([*peaks, *client.run(peak_gigabytes).values()])


def measure(edges=EDGES):
    """The figures as Markdown."""
    n = int(np.ceil(0.5 + np.sqrt(edges + 0.25)))
    # The workers find the kernels in the cache.
    bg.fit_ml(simulated(400, np.arange(400)), formula=FORMULA).summary()
    with TemporaryDirectory() as folder, two_workers(folder) as client:
        (path := Path(folder) / "edges").mkdir()
        groups = np.array_split(np.arange(n), -(-n * n // FILE_ROWS))
        client.gather(client.map(write_file, groups, n=n, folder=path))
        ml, seconds, peak = run(client, path)
        rows = [["undisturbed", duration(seconds), f"{peak:.2f}", f"{peak_gigabytes():.2f}", ""]]
        print(*rows[0], sep=" | ", file=sys.stderr)
        again, seconds, peak = run(client, path, KILLED_AT)
    first, second = (x.summary()[["ml", "ml_se"]] for x in (ml, again))
    gap = f"{(second / first - 1).abs().max(axis=None):.2g}"
    rows += [["a worker killed", duration(seconds), f"{peak:.2f}", f"{peak_gigabytes():.2f}", gap]]
    slopes = first.loc["coefficient"].iloc[1:]
    header = ["run", "time", "largest worker, GB", "client, GB", "largest relative change"]
    return (
        f"{markdown(header, rows)}\nThere are {ml.graph.n_edges:,} edges among {n:,} nodes. The "
        f"solver takes {ml.iterations} steps, and the slopes lie within "
        f"{((slopes.ml - SLOPES) / slopes.ml_se).abs().max():.1f} standard errors of the truth.\n"
    )


if __name__ == "__main__":
    from benchmarks import partitions  # the workers import its functions by this name

    print(partitions.measure(*(int(float(x)) for x in sys.argv[1:2])))
