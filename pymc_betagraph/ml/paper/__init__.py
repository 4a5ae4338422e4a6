"""The paper's model: w_ij ~ Beta(a_i, b_j)."""
