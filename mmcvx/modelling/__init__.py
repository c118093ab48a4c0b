"""A user's own `cvxpy.Problem`: reading it, and its conic form and proof."""
