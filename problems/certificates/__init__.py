"""Proofs in NumPy: lower bounds, and measures of stationarity."""
