"""Methods that serve any formulation."""
