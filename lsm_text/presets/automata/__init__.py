"""Loops that remember: finite automata, and their wiring into neurons."""
