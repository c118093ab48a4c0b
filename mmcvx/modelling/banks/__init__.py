"""Banks that are generated: from one instance, or to fit the scope of a solver."""
