"""Arrays in, arrays out: special functions, the kernel, the information and the solver."""
