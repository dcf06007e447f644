"""Pyomo in: what we understand of a model, and its polynomial problem."""
