"""The distributions of a weight, given its predictor and its shapes."""
