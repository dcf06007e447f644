"""Which rows are written: projection, thinning, and the trial run."""
