"""The functions, linear maps and sets that formulations are made of."""
