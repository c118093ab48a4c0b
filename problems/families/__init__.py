"""Base classes that several formulations share."""
