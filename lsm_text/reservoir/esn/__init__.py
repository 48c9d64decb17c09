"""The rate-based reservoir: its matrices and the leaky tanh update."""
