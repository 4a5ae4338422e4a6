"""Other libraries' objects become a list or a matrix."""
