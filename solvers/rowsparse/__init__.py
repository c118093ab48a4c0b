"""Solvers for `l21`, `l21-varying`, `l21-map` and `sparrow`."""
