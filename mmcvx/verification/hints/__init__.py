"""Naming the cause of a wrong answer."""
