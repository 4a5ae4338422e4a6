"""What a model is: a family, terms, dependence and priors. Only building one imports PyMC."""
