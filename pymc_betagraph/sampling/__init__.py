"""From a model to its posterior: the start, the mode and NUTS."""
