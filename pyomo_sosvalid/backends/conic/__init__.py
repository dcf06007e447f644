"""Semidefinite and second-order cone solvers, and the choice among them."""
