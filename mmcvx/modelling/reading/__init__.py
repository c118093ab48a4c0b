"""From a `cvxpy.Problem` to a sum of known functions of affine maps."""
