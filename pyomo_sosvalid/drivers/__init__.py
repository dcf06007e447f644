"""Whole runs of the search, from a problem to an outcome, for each entry point."""
