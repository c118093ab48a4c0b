"""The ways from a problem that has been read to one of our solvers."""
