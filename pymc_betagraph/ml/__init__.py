"""Maximum-likelihood fits, with their standard errors."""
