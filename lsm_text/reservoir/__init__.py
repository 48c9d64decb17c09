"""Symbols to states, by a liquid or by an echo state network."""
