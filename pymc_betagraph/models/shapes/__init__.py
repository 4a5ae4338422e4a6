"""The priors of the shapes a and b. Importing a module registers its kind."""

from pymc_betagraph.models.shapes import hierarchical, pooled, weak  # noqa: F401
