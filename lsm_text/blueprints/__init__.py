"""A reservoir with its settings, as a run stores it: drawn by a preset, given, or altered."""
