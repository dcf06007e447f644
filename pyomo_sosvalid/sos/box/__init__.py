"""Sums of squares on a box: the programs of dense polynomials, assembled in arrays, and a tree of them."""
