"""What CVXPY is asked: equivalent forms of order one, and the calls to conic solvers."""
