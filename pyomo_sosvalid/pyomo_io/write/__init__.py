"""Pyomo out: the block of rows, and the record of where it came from."""
