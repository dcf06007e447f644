"""Model files in, and LP, MPS and NL files out."""
