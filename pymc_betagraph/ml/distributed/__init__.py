"""A formula's ML fit on a Dask DataFrame. The solver is that of a graph in memory."""
