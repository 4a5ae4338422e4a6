"""The summands of the predictor. Importing a term's module registers it."""

from pymc_betagraph.models.terms import covariates, latent, nodes, pairs, periods  # noqa: F401
