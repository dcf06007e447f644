"""Feasible points: one store of incumbents, and one table of ways to find them. No proof rests on either."""
