"""Running a solver on many instances: here, in another process, or under pytest."""
