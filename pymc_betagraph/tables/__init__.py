"""Objects to a `Graph`."""
