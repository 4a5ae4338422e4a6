"""What a graph is: its edges, their statistics and their covariates."""
