"""The gravity model: the mode of the log-odds is a formula plus node effects."""
