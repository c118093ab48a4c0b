"""Solvers for `relay` and its convex subproblems."""
