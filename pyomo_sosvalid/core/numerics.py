"""The sizes at which floats stop meaning anything. They steer what is proposed, and the checker uses none of them.

A tolerance is relative to the largest number beside it, or absolute in scaled coordinates.
"""

CANCELLED = 1e-13  # what rounding leaves of terms that cancel
ROUNDING = 1e-12  # the error of a short computation
SUM_ERROR = 1e-11  # that of a long sum
EPSILON = 1e-9  # a result of a solver or of a factorisation that is smaller counts as zero
SOLVER_NOISE = 1e-7  # by which a solver's tolerances let a value, a point or a multiplier be off
RANK_TOLERANCE = 1e-6  # a smaller pivot or eigenvalue of inexact data counts as zero
NARROWEST = 1e-6  # a narrower range counts as a point
LEAST_COEFFICIENT = 1e-5  # of a cut, that any LP solver handles
LEAST_DEPTH = 1e-5  # of a cut that takes an LP or a conic solve to find
CLOSED = 1e-4  # a gap that is not worth more work
NEARLY_CLOSED = 1e-3  # a gap that is not worth a costly step
STRICT = 2.0**-30  # the margin that makes a case strict, so that its opposite is a contradiction

WIDE = 64.0  # times a variable's typical value; a wider range says little of where the variable lies
FARTHEST = 1e7  # a row is not made from a larger scaled bound or point, whose constant would swamp it
LARGEST_BOX = 1e9  # a larger scaled bound is of no use to an LP solver
SOLVER_INFINITY = 1e20  # as solvers read a bound

BITS = 44  # to which a multiplier or an entry of a Gram factor is rounded for a proof
FINE_BITS = 50  # the same where nothing bounds the residual
SHORT_BITS = 26  # the product of two floats this short is a float
