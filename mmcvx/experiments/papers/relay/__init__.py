"""The results of the `relay` paper. `figures` lists them."""
