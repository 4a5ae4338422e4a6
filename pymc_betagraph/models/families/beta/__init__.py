"""The default family: weights between 0 and 1, with beta-distributed noise."""
