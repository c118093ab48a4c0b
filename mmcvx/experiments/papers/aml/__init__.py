"""The results of the `aml` paper. `figures` lists them."""
