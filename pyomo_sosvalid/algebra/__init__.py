"""Exact polynomial, interval and ball arithmetic."""
