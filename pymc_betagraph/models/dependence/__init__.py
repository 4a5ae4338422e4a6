"""How the residuals of edges depend on each other. Importing a module registers its kind."""

from pymc_betagraph.models.dependence import reciprocity  # noqa: F401
