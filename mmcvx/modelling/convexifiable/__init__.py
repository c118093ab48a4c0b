"""Problems that are not convex as written, and are graded through convex ones."""
