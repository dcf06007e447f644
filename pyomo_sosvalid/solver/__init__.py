"""`relax_and_solve`, which starts in `api.py`, and the same as a Pyomo solver in `solver/interface/`."""
