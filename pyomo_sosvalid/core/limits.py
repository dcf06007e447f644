"""Limits. Each is checked before the work that it bounds; docs/limits.md explains them.

The limits on checking a certificate are in `checker/work.py`.
"""


class DefaultSeconds(float):
    """A time limit that the user did not choose, and that a `work_limit` therefore lifts."""


DEFAULT_TIME_LIMIT = DefaultSeconds(30)
DEFAULT_TIME_TO_SOLVE = DefaultSeconds(60)
LONGEST_RUN = 1e6  # seconds; shares of an infinite time are not numbers
WORK_PER_SECOND = 0.65  # of the time limit; the rest lets a slower machine finish the same work
NEGLIGIBLE_WORK = 0.5  # estimated seconds that no time limit refuses
FEASIBILITY = 1e-6  # the violation that solvers tolerate, relative to a side above 1
INFINITE_BOUND = 1e15  # a variable's bound from here on counts as none
MAX_MODEL_DEGREE = 64  # of a constraint or objective
MAX_DEGREE = 20  # of a certificate
MAX_TERMS = 2_000_000  # of an expanded constraint or objective
MAX_COEFFICIENT_BITS = 100_000  # of one exact coefficient
MAX_BLOCK = 500  # rows of a semidefinite block for a conic solver
MAX_PROGRAM_BYTES = 2**31  # estimated memory of one conic program
MAX_INFINITY_NORM_VARIABLES = 10  # the gauge has two vertices to this power
MAX_POLYTOPE_VARIABLES = 6  # up to which vertices are enumerated
MAX_CERTIFICATE_BYTES = 2**30
MAX_POLYTOPE_BYTES = 2**28
MAX_STORED_VARIABLES = 10_000  # of a polytope in a file
MAX_NL_BYTES = 2**28  # of an .nl, .row or .col file
MAX_NL_ITEMS = 5_000_000  # the variables, constraints and objectives of an .nl file; and again its defined variables
MAX_NL_DEPTH = 2000  # operators within each other, through defined variables too. A sum within a sum adds none
MAX_NL_SUFFIXES = 1000
