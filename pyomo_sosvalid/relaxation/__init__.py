"""The lifted linear program: a column for each monomial, and rows that each carry their proof."""
