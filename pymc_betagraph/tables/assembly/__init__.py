"""Runs the stages in order, for a list, a matrix or one table per period."""
