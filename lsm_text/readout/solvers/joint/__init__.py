"""Solvers for sparse states that do not fall into blocks."""
