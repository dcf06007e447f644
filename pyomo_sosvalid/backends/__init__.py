"""Adapters for numerical solvers. What they return is a proposal, never a proof."""
