"""The degree-2 programs of a problem in complex variables, such as a power network."""
