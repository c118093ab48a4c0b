"""Solvers for `aml-sdp` and `sparrow-gridless`."""
