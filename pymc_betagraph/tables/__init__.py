"""From a table in memory to a `Graph`.

The stages are `objects`, `parsing`, `selection`, `reduction` and `covariates`.
`assembly` runs them.
"""
