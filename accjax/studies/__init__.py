"""Sensitivity, calibration and the paper's tables."""
