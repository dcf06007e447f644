"""Polynomials in variables without bounds, which may need a multiplier to become a sum of squares."""
