"""Time and memory of reading large simulated graphs. The files need 3 GB of temporary space."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import pymc_betagraph as bg
from benchmarks.measure import duration, isolated, markdown, peak_gigabytes

# Both sizes are past the point where single weights are kept, so both take the same path.
COMPLETE_NODES = (3_200, 10_120)
SPARSE_NODES, SPARSE_DEGREE = (10_000, 100_000), 50
TRIPS, STATIONS = (2_000_000, 20_000_000), 800


def write_complete(folder, n):
    """One table of simulated counts, as a .npy matrix and as a Parquet edge list."""
    rng = np.random.default_rng(0)
    sizes = rng.uniform(100, 500, n)
    matrix = np.lib.format.open_memmap(folder / f"{n}.npy", "w+", float, (n, n))
    schema = pa.schema({"source": pa.int32(), "target": pa.int32(), "weight": pa.float64()})
    with pa.parquet.ParquetWriter(folder / f"{n}.parquet", schema, use_dictionary=False) as writer:
        for top in range(0, n, 100):
            block = matrix[top : top + 100]
            block[:] = np.floor(1 + sizes * rng.standard_exponential(block.shape))
            rows, cols = np.nonzero(np.arange(top, top + len(block))[:, None] != np.arange(n))
            writer.write_table(pa.table([top + rows, cols, block[rows, cols]], schema=schema))
    matrix.flush()


def write_sparse(path, n):
    """A simulated edge list in random order, with text labels."""
    rng = np.random.default_rng(0)
    pairs = np.sort(rng.choice(n * (n - 1), n * SPARSE_DEGREE, replace=False, shuffle=False))
    rows, cols = np.divmod(rng.permutation(pairs), n - 1)
    cols += cols >= rows
    a, b = rng.uniform(1, 5, (2, n))
    labels = pa.array([f"node{k}" for k in range(n)])
    ends = {"source": labels.take(rows), "target": labels.take(cols)}
    pa.csv.write_csv(pa.table({**ends, "weight": rng.beta(a[rows], b[cols])}), path)


def write_trips(path, size):
    """Simulated trip records: a duration, two stations and a bike on each line."""
    rng = np.random.default_rng(0)
    stations = pa.array([f"Dock {k} St" for k in range(STATIONS)])
    popularity = rng.dirichlet(np.full(STATIONS, 3.0))
    names = ["seconds", "start station", "end station", "bike"]
    schema = pa.schema(zip(names, [pa.int64(), pa.string(), pa.string(), pa.int64()], strict=True))
    with pa.csv.CSVWriter(path, schema) as writer:
        for rows in np.diff(np.linspace(0, size, 21, dtype=int)):
            ends = map(stations.take, rng.choice(STATIONS, (2, rows), p=popularity))
            seconds, bikes = rng.integers(60, 9999, (2, rows))
            writer.write_table(pa.table([seconds, *ends, bikes], schema=schema))


def warm_up():
    """Take imports and compilation out of the timings."""
    bg.fit_ml(bg.load_example("austria"))
    bg.as_graph(np.broadcast_to(0.5, (COMPLETE_NODES[0],) * 2))


def read(path, fit, count=False):
    """Edges, seconds and peak memory."""
    warm_up()
    start = time.perf_counter()
    graph = bg.read_graph(path, count=count, progress=False)
    if fit:
        bg.fit_ml(graph)
    return graph.n_edges, time.perf_counter() - start, peak_gigabytes()


def load_rows(path, top, bottom):
    return np.array(np.load(path, mmap_mode="r")[top:bottom])


def read_on_cluster(path, n):
    """As `read`, with the largest peak among the client and two workers."""
    import dask
    import dask.array as da
    from distributed import Client, LocalCluster

    parts = [
        da.from_delayed(
            dask.delayed(load_rows)(path, top, top + 200), (min(200, n - top), n), float
        )
        for top in range(0, n, 200)
    ]
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        client.run(warm_up)
        start = time.perf_counter()
        graph = bg.as_graph(da.concatenate(parts))
        seconds = time.perf_counter() - start
        return graph.n_edges, seconds, max(peak_gigabytes(), *client.run(peak_gigabytes).values())


def sizes(name, results):
    """A case's row for each of its sizes."""
    for k, (edges, seconds, memory) in enumerate(results):
        growth = f"{seconds / results[0][1]:.1f}" if k else ""
        yield [name, f"{edges:,}", duration(seconds), growth, f"{memory:.2f}"]


def trips(folder):
    """The rows on counting trip records. Their sizes are the records, not the edges."""
    results = []
    for size in TRIPS:
        isolated(write_trips, folder / "trips.csv", size)
        results.append((size, *isolated(read, folder / "trips.csv", False, True)[1:]))
    (folder / "trips.csv").unlink()
    return sizes(f"CSV trip records between {STATIONS} stations, counted", results)


def measure():
    """The figures as Markdown."""
    rows = []
    with TemporaryDirectory() as name:
        folder = Path(name)
        counted = list(trips(folder))
        for n in COMPLETE_NODES:
            isolated(write_complete, folder, n)
        for case, suffix in ((".npy matrix", "npy"), ("Parquet edge list", "parquet")):
            results = [isolated(read, folder / f"{n}.{suffix}", False) for n in COMPLETE_NODES]
            rows += sizes(f"complete, {case}", results)
        n = COMPLETE_NODES[-1]
        results = [isolated(read_on_cluster, folder / f"{n}.npy", n)]
        rows += sizes("complete, Dask array on 2 processes", results)
        for n in SPARSE_NODES:
            isolated(write_sparse, folder / f"{n}.csv", n)
        results = [isolated(read, folder / f"{n}.csv", True) for n in SPARSE_NODES]
        rows += sizes(f"CSV list of {SPARSE_DEGREE} edges per node, read and fitted", results)
    return markdown(["input", "edges or trips", "time", "growth", "peak GB"], rows + counted)
