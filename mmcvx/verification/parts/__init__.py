"""Tests of the parts of a solver: a proximal map, a gradient and an adjoint."""
