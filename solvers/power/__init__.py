"""Solvers for `power-ml` and `power-glm`."""
