"""The chosen values are checked, scaled and reduced to a graph, piece by piece."""
