"""Small named instances that between them expose the usual faults of a solver."""
