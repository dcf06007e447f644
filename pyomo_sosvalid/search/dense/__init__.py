"""Branch and bound for a dense quadratic objective over linear constraints, with a semidefinite bound at each node."""
