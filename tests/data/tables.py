"""One small table of made-up flows in many spellings, and ways to compare graphs."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pymc_betagraph as bg

FLOWS = np.array([[0, 12, 7, 31], [5, 0, 22, 9], [14, 3, 0, 18], [27, 11, 6, 0]])
PAIRS = [(i, j) for i in range(4) for j in range(4) if i != j]
WITH_TOTALS = np.block([[FLOWS, FLOWS.sum(axis=1)[:, None]], [FLOWS.sum(axis=0), FLOWS.sum()]])


def lines(rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


def matrix(labels="ABCD", *, corner="", sep=",", cell=str, values=FLOWS, columns=None):
    body = ([label, *map(cell, row)] for label, row in zip(labels, values, strict=False))
    return lines([[corner, *(columns or labels)], *body], sep)


def edges(labels="ABCD", *, header="origin,destination,flow", sep=",", cell=str):
    body = lines(([labels[i], labels[j], cell(FLOWS[i, j])] for i, j in PAIRS), sep)
    return f"{header.replace(',', sep)}\n{body}" if header else body


def frame():
    return pd.DataFrame(FLOWS, index=list("ABCD"), columns=list("ABCD"))


def edge_frame():
    return pd.read_csv(io.StringIO(edges()))


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return bg.read_graph(io.BytesIO(content), **options)


def weights(graph):
    return {(i, j): w for i, j, w in graph.to_pandas().itertuples(index=False)}


def notes(graph):
    return "\n".join(graph.notes)


def assert_flows(graph, labels="ABCD"):
    """The graph is `FLOWS` as shares, with these nodes and no others."""
    assert sorted(graph.senders) == sorted(graph.receivers) == sorted(labels), graph
    expected = {(labels[i], labels[j]): FLOWS[i, j] / FLOWS.sum() for i, j in PAIRS}
    assert weights(graph) == pytest.approx(expected, rel=1e-12), graph


def assert_same_statistics(graph, reference):
    """Equal sums over equal pairs, whatever the order of the nodes."""
    assert sorted(graph.senders) == sorted(reference.senders)
    assert sorted(graph.receivers) == sorted(reference.receivers)
    rows = graph.senders.get_indexer(reference.senders)
    cols = graph.receivers.get_indexer(reference.receivers)
    ours, theirs = graph.statistics, reference.statistics
    assert_allclose(ours.R[rows], theirs.R, rtol=1e-12)
    assert_allclose(ours.C[cols], theirs.C, rtol=1e-12)
    assert_array_equal(ours.edges.toarray()[np.ix_(rows, cols)], theirs.edges.toarray())
    assert _censored(graph) == pytest.approx(_censored(reference), rel=1e-12)


def _censored(graph):
    pairs = graph.statistics.censored
    labels = zip(graph.senders[pairs.rows], graph.receivers[pairs.cols], strict=True)
    found = {}
    for pair, limit in zip(labels, pairs.limits * pairs.counts, strict=True):
        found[pair] = found.get(pair, 0) + limit
    return found


def counts(n=12, seed=0):
    """Simulated counts with zeros, blanks and a filled diagonal."""
    rng = np.random.default_rng(seed)
    values = np.floor(rng.gamma(1.5, 20, (n, n)))
    values[rng.random((n, n)) < 0.05] = 0
    values[rng.random((n, n)) < 0.05] = np.nan
    return values


def listed(values, labels=None):
    """Every cell of a matrix as a row of an edge list."""
    labels = np.array(labels or [str(k) for k in range(len(values))])
    i, j = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"source": labels[i], "target": labels[j], "weight": values.ravel()})


def cases(name, table):
    """Parametrise a test over a dict, with its keys as the cases' names."""
    return pytest.mark.parametrize(name, table.values(), ids=table)
