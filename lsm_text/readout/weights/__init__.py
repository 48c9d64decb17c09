"""The trained map from features to scores: its calibration, quantising and storing."""
