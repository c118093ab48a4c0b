"""The results of the `juice` paper. `figures` lists them."""
