"""The density with an offset and rho, from SciPy."""

import numpy as np
from scipy import special, stats


def scipy_logp(w, a, b, offset, rho=None, limits=(0, 0), mask=None):
    """The log-density of a matrix, by the change of variable."""
    mask = w > 0 if mask is None else mask
    a, b, offset = (np.broadcast_to(x, w.shape)[mask] for x in (a[:, None], b, offset))
    low, high = w[mask] == 0, w[mask] == 1
    seen = np.where(low, limits[0], np.where(high, 1 - limits[1], w[mask]))
    t = special.logit(seen) - offset
    # The smaller of u and 1 - u keeps its digits.
    small, p, q = special.expit(-abs(t)), np.where(t < 0, a, b), np.where(t < 0, b, a)
    logp = stats.beta.logpdf(small, p, q) + np.log(small * (1 - small) / (seen * (1 - seen)))
    near, far = stats.beta.cdf(small, p, q), stats.beta.sf(small, p, q)
    lower, upper = np.where(t < 0, [near, far], [far, near])
    total = logp[~low & ~high].sum() + np.log(lower[low]).sum() + np.log(upper[high]).sum()
    if rho is None:
        return total
    z = np.zeros(w.shape)
    z[mask] = np.where(lower < upper, stats.norm.ppf(lower), stats.norm.isf(upper))
    both = np.stack([z, z.T], axis=-1)[np.triu(mask & mask.T, 1)]
    joint = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).logpdf(both)
    return total + joint.sum() - stats.norm.logpdf(both).sum()
