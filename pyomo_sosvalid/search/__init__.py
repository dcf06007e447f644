"""The root: the state of a search, its moves, and the scheduler that chooses among them."""
