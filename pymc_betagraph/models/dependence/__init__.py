"""How the residuals of edges depend on each other. Importing a module registers its kind."""

from pymc_betagraph.models.dependence import carry_over, reciprocity  # noqa: F401
