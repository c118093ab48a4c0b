"""Solvers for `km`, its two blocks and their relaxation."""
