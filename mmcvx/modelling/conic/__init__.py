"""A problem in conic form: points from conic solvers, and the proofs that are made from them."""
