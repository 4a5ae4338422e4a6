"""The PyTensor Ops, their gradients and their backends."""
