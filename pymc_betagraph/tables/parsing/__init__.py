"""Cells become labels and numbers, and columns get their roles."""
