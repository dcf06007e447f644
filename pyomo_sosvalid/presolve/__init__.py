"""From a problem to proven facts, bounds and scaled coordinates."""
