"""Memoryless readouts over [states; input; 1]: ridge, softmax and calibration."""
