"""Covariates, from an edge list's own columns and from tables of pairs and of nodes."""
