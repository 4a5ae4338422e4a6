"""Labels and files: graphs, their statistics, readers and examples."""
