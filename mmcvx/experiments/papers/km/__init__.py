"""The results of the `km` paper. `figures` lists them."""
