"""Spatial and integer branch-and-bound on the lifted LP, whose finished tree is a proof.

The search runs in floats and notes the reason for each bound. Only what a leaf cites is then proven exactly.
"""
