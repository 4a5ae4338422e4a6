"""Goodness of fit, surprising edges and influence."""
