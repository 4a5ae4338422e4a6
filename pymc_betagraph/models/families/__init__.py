"""The distributions that a flow can have, given the predictor. Importing one registers it."""

import pymc_betagraph.models.families.beta.family
import pymc_betagraph.models.families.counts.family
import pymc_betagraph.models.families.poisson  # noqa: F401
