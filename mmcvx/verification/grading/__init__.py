"""From one answer to its verdict."""
