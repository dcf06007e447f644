"""The choice of cuts for the two transformations."""
