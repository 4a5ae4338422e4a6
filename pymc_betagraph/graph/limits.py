"""The sizes past which data are reduced or refused, so that memory does not run out."""

# A graph with more edges keeps its statistics but not its weights.
KEPT_EDGES = 10_000_000
# Pairs that are listed one by one: censored ones, and the fewer of a graph's edges and holes.
LISTED_PAIRS = 100_000_000
# Cells of a sheet, or of a matrix in a text file.
TABLE_CELLS = 30_000_000
# Cells or pairs that are fetched from Dask, to look for totals and aggregates among them.
FETCHED_CELLS = 1_000_000
# Distinct cells of a covariate that are fetched from one partition, if it is not stored as numbers.
FETCHED_WORDS = 100_000
# Edges in each of the partitions on which a formula is fitted.
PARTITION_EDGES = 1_000_000
# Bytes of a file that cannot be streamed, once it is unpacked.
UNPACKED_BYTES = 2**30
# Cells of a dense matrix that this package makes.
DENSE_CELLS = 1_000_000_000
