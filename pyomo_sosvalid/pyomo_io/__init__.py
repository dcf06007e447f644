"""The Pyomo boundary: reading models, writing blocks, and matching certificates to them."""
