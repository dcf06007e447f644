"""One file for each thing that the search can do. `base.py` has the interface."""
