"""From statistics to the ML estimate, the posterior and their comparison."""
