"""Which rows and labels become edges and nodes, and which are totals."""
