"""The papers' figures and tables, one folder a paper, and how they are published."""
