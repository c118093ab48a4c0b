"""Pictures of results and of convergence. Matplotlib loads only when one is drawn."""
