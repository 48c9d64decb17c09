"""Readouts that keep learning, one character at a time."""
