"""A PyTensor graph and its gradient as a tape: a list of instructions on vectors.

One small interpreter, compiled once per installation, runs any tape. So a new model, prior or
table compiles nothing. The stages, in order:

    translate    PyTensor's Ops become expressions of flat `vectors`, simplified by `algebra`
    gradient     more such expressions, by the chain rule in reverse
    program      the expressions that are needed become instructions, and get their memory
    machine      the interpreter, which reaches the kernels of our own Ops through `calls`
"""
