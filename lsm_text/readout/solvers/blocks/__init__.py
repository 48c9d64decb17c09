"""Solvers for sparse states that fall into blocks which share no neuron."""
