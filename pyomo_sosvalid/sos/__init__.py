"""The sum-of-squares hierarchy: cliques, bases and the assembly of conic programs."""
