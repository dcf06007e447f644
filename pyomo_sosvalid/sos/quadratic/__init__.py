"""The degree-2 programs of a dense quadratic objective, each with a first-order solver of its own."""
