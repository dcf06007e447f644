"""AMPL's formats, as D. M. Gay's "Writing .nl Files" and "Hooking Your Solver to AMPL" define them.

`segments.py` reads an .nl file into plain data, and `model.py` makes a Pyomo model of that.
"""
