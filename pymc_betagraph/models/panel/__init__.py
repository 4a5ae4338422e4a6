"""What the terms and the dependence of a panel share."""
