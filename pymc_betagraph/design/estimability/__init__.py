"""What the design and the zeros leave to be estimated. It is found before any fit."""
