"""Calibration: any problem's parameters, fitted to observed results.

A table becomes `Observations`. A `Predictor` gives a `Prediction` for them at any parameters, and
`Residuals` compares the two. Least squares finds the `Minimum`, which is reported as a dataset.
"""
