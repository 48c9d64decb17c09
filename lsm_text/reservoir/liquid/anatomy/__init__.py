"""A liquid's network as plain data: in full, or as pools with hashed synapses."""
