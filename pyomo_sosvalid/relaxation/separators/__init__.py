"""One file for each family of rows that is added where a point violates it. `base.py` has the interface."""
