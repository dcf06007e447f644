"""A long, thin model cut into overlapping windows, so that time and memory grow linearly with its length.

Each window is a stretch of the clique tree, with a halo of neighbours around its core. It goes through the
same search as a whole model, and keeps the rows that start in its core.
"""
