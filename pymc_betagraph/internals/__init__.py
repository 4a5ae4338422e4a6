"""All use of the private parts of Numba, llvmlite, PyTensor, nutpie and PyMC.

`parts` finds each by its full name, and takes a public route if it is missing or has changed.
"""
