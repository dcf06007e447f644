"""Plain data and services that every room above the checker may use: the problem, the outcome, limits and time."""
