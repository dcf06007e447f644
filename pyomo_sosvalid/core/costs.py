"""The units of work, each in estimated seconds on a quick machine.

`benchmarks/fit_costs.py` measures how far they are off. Only ratios matter, since a budget measures the pace.
"""

# In Python, with exact numbers.
TERM = 4e-6  # one pass over a term of a polynomial, or over an entry of a row
EXACT_TERM = 1e-5  # a term that is multiplied out or recorded in the ledger
ROW = 2.5e-5  # making a row, a fact or a variable
WRITTEN_ENTRY = 5e-5  # all the passes over one entry, from making it to writing it
PROOF = 1.2e-4  # a proof of a few steps, as of a bound or a tangent
LONG_PROOF = 4.5e-4  # one that argues by cases, or brings new variables

# In NumPy and BLAS.
FLOP = 8e-11  # a multiplication in a product of matrices
DENSE_ENTRY = 3e-10  # an entry of a dense matrix in a product with a vector, or in one stage of a decomposition
SPARSE_ENTRY = 5e-9  # the same of a sparse matrix, as in a pivot of the simplex method
ARRAY_ENTRY = 2e-8  # an entry in a few operations on whole arrays
INDEXED_ENTRY = 1.1e-7  # one that is also gathered, sorted or copied to a solver
ASSEMBLED_ENTRY = 1.1e-6  # an entry of a sparse matrix that is assembled or factorised
ARRAY_STEP = 2e-5  # the calls for a few operations on short arrays
ITERATION = 1.7e-4  # those for a step of a method, or around a warm-started solve

# In the solvers.
PIVOT = 6e-6  # what one takes whatever the size
FILL = 4.5e-8  # an entry of the factor, in an iteration of an interior-point method
INTERIOR_ENTRY = 1.6e-5  # an entry of an LP that is solved from scratch
SETUP = 1.3e-3  # of a program or a solver
