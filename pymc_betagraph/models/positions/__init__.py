"""Latent positions: where their chains start, how they are sampled, and what is identified."""
