"""Algorithms that a certificate needs, to propose the point that it then checks.

They lie below `solvers`, which runs some of them too.
"""
