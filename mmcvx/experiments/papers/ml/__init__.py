"""The results of the `ml` paper. `figures` lists them."""
