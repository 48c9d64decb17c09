"""Writing: the sampler, and the loops that feed its symbols back."""
