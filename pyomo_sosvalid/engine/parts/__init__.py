"""A model of many small nonconvex parts, such as scenarios or periods, that linear rows link.

The parts' convex hulls and the linking rows give the Dantzig-Wolfe bound. A master LP over all the linear rows comes
near it by rounds of cuts. Each cut is derived and proven for one part, and copied to the parts that equal it.
Start at `decomposition.py`.
"""
