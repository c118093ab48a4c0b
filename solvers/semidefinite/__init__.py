"""Semidefinite programs with few constraints."""
