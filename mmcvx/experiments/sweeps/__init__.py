"""The engine behind `sweep`."""
