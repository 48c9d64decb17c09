"""Run folders, the state cache and format versions."""
