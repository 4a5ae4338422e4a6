"""Priors as plain data, which can be listed, checked and saved."""
