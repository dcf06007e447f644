"""Certificates: their format, the exact checker, and the code that writes them."""
