"""Inequalities asked for by shape: gauges, the programs of the paper, and polytopes."""
