"""Solvers for states that are narrow enough to be written out in full."""
