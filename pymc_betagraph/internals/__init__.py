"""All use of the private parts of Numba, llvmlite, PyTensor, nutpie and PyMC."""
