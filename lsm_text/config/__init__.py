"""Settings: their declarations, their layering, and the presets."""
