"""Whole numbers with their zeros: the beta negative binomial."""
