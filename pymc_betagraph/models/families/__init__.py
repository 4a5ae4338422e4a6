"""The distributions that a flow can have, given the predictor. Importing one registers it."""

import pymc_betagraph.models.families.beta.family  # noqa: F401
