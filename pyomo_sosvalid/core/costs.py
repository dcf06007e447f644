"""The estimated seconds that each unit of work takes on a quick machine, with one class for each module that counts it.

`benchmarks/fit_costs.py` measures how far each class is off. Only ratios matter, since a budget measures the pace.
"""


class Reader:
    """`pyomo_io/read/reader.py`."""

    TO_SORT_A_ROW = 4e-6  # into linear and other
    TO_READ_A_TERM = 4e-6
    TO_READ_A_ROW = 2e-5
    LEAST_PER_OBJECTIVE_TERM = 2e-5  # from reading it to writing the weakest relaxation
    LEAST_PER_VARIABLE = 8e-5
    PER_LINEAR_ENTRY = 6e-5  # from reading it to having it in the LP


class Finishing:
    """`engine/selection/finishing.py`."""

    TO_PROVE_A_MULTIPLIER = 4e-5


class Windows:
    """`engine/windows/running.py`: for each variable."""

    TO_START = 2e-4  # to pack it, and to take on its result
    FIRST_BOUND = 5e-4  # its termwise rows, and one program or LP
    TO_FINISH = 1.2e-4  # to prove the bound and write the block


class LocalSearch:
    """`heuristics/local_search.py`."""

    EVALUATION_PER_DEFINITION = 1.5e-5
    BUILDING_PER_FACTOR = 1e-6
    DESCENT_PER_FACTOR = 4.5e-5  # for about 30 iterations


class MovingPoint:
    """`heuristics/moving_point.py`: for one move."""

    PER_FACTOR = 5e-9
    PER_ENTRY = 1.2e-8


class Tabu:
    """`heuristics/tabu.py`: for one step."""

    PER_STEP = 2e-5
    FOR_PENALTIES = 3e-5


class Bifurcation:
    """`heuristics/bifurcation.py`: for one step, and all but the first for each trial."""

    PER_STEP = 1.5e-5
    PER_PARTICLE = 4e-9
    PER_SPARSE_ENTRY = 3e-10
    PER_DENSE_ENTRY = 3e-11


class Walk:
    """`heuristics/walk.py`, with the listing of the exchanges."""

    PER_STEP = 1.5e-4
    PER_EXCHANGE = 1e-7
    PER_CHECKED_SLACK = 1.5e-8


class Elimination:
    """`sos/elimination.py`."""

    PER_ENTRY = 2e-5  # of the constraints


class TermSparsity:
    """`sos/term_sparsity.py`: for one step."""

    PER_ENTRY = 1.5e-6  # of the full module


class Module:
    """`sos/module.py`."""

    PER_ENTRY = 6e-6  # to assemble a program and to split its certificate


class CertificateSplitting:
    """`sos/splitting.py`."""

    PER_ENTRY = 3e-6
    PER_BLOCK = 1e-4


class ConvexParts:
    """`presolve/convex.py`."""

    PER_ENTRY = 3e-5


class Factoring:
    """`presolve/factoring.py`."""

    PER_TERM = 1e-5


class Facts:
    """`presolve/facts.py`."""

    PER_FACT = 1.2e-5


class Logarithms:
    """`presolve/logarithms.py`."""

    PER_FORM = 5e-4


class Probing:
    """`presolve/probing.py`."""

    PER_PROBE = 1e-4


class Propagation:
    """`presolve/propagation.py`."""

    PER_TERM = 6e-6
    PER_BOUND = 1.2e-4
    PER_CURVE = 5e-5
    PER_TERM_WITH_PROOFS = 1e-4  # for all the visits of a long row


class Trigonometry:
    """`presolve/trigonometry.py`."""

    PER_PRODUCT = 5e-4


class WrittenRows:
    """`relaxation/cuts.py`."""

    TO_PROVE_AN_EXACT_ROW = 8e-6
    TO_PROVE_A_ROW = 2.5e-5
    TO_PROVE_AN_ENTRY = 6e-6
    TO_WRITE_A_ROW = 1.2e-5
    TO_WRITE_AN_ENTRY = 2e-6


class Duality:
    """`relaxation/duality.py`."""

    PER_PROOF = 1e-4
    PER_ROW = 1.2e-5
    PER_ENTRY = 4e-6


class Relaxation:
    """`relaxation/lifted.py`."""

    PER_VARIABLE = 3e-5  # to scale it
    PER_CONSTRAINT_ENTRY = 4e-6
    PER_PLAIN_ROW = 1.2e-5
    PER_TANGENT = 1.2e-4  # the steps of its proof are made at once, as for the next two
    PER_PERSPECTIVE = 2e-4
    PER_DISJUNCT_ROW = 1.5e-4
    TO_PASS_AN_ENTRY = 1e-6  # to the LP solver
    TO_PASS_A_BATCH = 2e-4


class BoundTightening:
    """`engine/bound_tightening.py`."""

    PER_PENDING_BOUND = 1.5e-6  # to see whether a point attains it


class DenseProof:
    """`sos/quadratic/proof.py`."""

    PER_GRAM_ENTRY = 1.6e-5
    PER_CUT = 6e-5
    PER_EQUATION_ENTRY = 3e-6


class Gomory:
    """`engine/gomory.py`."""

    PER_CANDIDATE = 1e-4
    PER_CUT = 4e-4
    PER_ENTRY = 2e-5


class Corners:
    """`relaxation/corners.py`."""

    PER_CORNER = 1.5e-5
    PER_CUT = 4e-4


class TreeStart:
    """`engine/moves/branch_and_bound.py`."""

    PER_NONZERO = 4e-5  # to set a tree up, solve its root and tighten there


class DenseQuadratic:
    """`sos/quadratic/low_rank.py`."""

    TO_PROVE_AN_ENTRY = 8e-6  # for each entry of the Gram matrix's triangle


class DenseWithEquations:
    """`sos/quadratic/doubly_nonnegative.py`."""

    TO_PROVE_A_PRODUCT = 3e-6  # for a term of an equation times a variable


class EliminateBinaries:
    """`sos/binaries.py`."""

    PER_PRODUCT = 2.5e-6  # a group of `k` has about `3^k` products of terms in its proof


class Envelopes:
    """`engine/moves/envelopes.py`: from making an envelope to writing it."""

    PER_MONOMIAL = 1.5e-4
    PER_CURVE = 1.2e-3


class SosProgram:
    """`sos/sparse.py`."""

    PER_SCALAR = 2e-5
    PER_ENTRY = 1e-6
    PER_ASSEMBLY = 1e-3
    TO_PROVE_AN_ENTRY = 4e-6


class Projection:
    """`engine/selection/projection.py`."""

    PER_PROJECTION = 1e-3
    PER_MULTIPLIER = 3e-5


class CurveTangents:
    """`relaxation/separators/curves.py`."""

    PER_CURVE = 1.5e-5


class Cycles:
    """`relaxation/separators/cycles.py`."""

    PER_PAIR = 3e-8  # for a source and a node


class DenseCuts:
    """`sos/quadratic/cuts.py`."""

    PER_TRIANGLE = 3e-8
    PER_PAIR = 1e-8


class Eigenvectors:
    """`relaxation/separators/eigenvectors.py`."""

    PER_BLOCK = 3e-5


class ImpliedBounds:
    """`relaxation/separators/implied_bounds.py`."""

    PER_CANDIDATE = 1e-7


class Means:
    """`relaxation/separators/means.py`."""

    PER_MEAN = 1.5e-5


class Perspectives:
    """`relaxation/separators/perspectives.py`."""

    PER_TERM = 1.5e-5


class RltCuts:
    """`relaxation/separators/products.py`: for one search."""

    OVERHEAD = 1e-3
    PER_PAIR = 1.5e-7


class Separation:
    """`relaxation/separators/separation.py`."""

    TO_SET_UP = 2e-3
    TO_SET_UP_A_COLUMN = 3e-6
    PER_COLUMN = 4e-7
    # For each term of a row that a separator finds.
    PER_PRODUCT_TERM = 2e-5  # in a product of known facts
    PER_SQUARE_TERM = 1e-4  # in a square or a tangent
    PER_SWITCHED_TERM = 2e-4  # in a row that is proven by cases


class Triangles:
    """`relaxation/separators/triangles.py`."""

    PER_TRIANGLE = 1.2e-7


class Hermitian:
    """`sos/hermitian/form.py`: for each entry of the constraints, or of a conic program."""

    TO_FIND_AN_ENTRY = 6e-6
    TO_ASSEMBLE_AN_ENTRY = 3e-6
    TO_PROVE_AN_ENTRY = 1e-5
    TO_FINISH_AN_ENTRY = 5e-5  # splitting the certificate, proving the bound and the rows, and writing those


class ConicSolvers:
    """`backends/conic/costs.py`."""

    SCS_OVERHEAD = 1e-5
    SCS_PER_ENTRY = 2e-8
    SCS_PER_FILL = 1.5e-9
    SCS_FACTORISATION = 2.5e-10  # times the fill to the power 1.5
    SCS_PER_SMALL_CONE = 6e-7  # of order 2
    CLARABEL_OVERHEAD = 5e-5
    CLARABEL_PER_ENTRY = 6e-7
    CLARABEL_PER_FILL = 4.5e-8


class DenseSplitting:
    """`backends/conic/dense_splitting.py`: for one step."""

    STEP_OVERHEAD = 2e-4
    STEP_PER_SQUARE = 1.2e-7
    STEP_PER_CUBE = 2.5e-10
    STEP_PER_ENTRY = 2e-8


class DoublyNonnegative:
    """`backends/conic/doubly_nonnegative.py`."""

    STEP_OVERHEAD = 2e-4
    STEP_PER_SQUARE = 1.2e-7
    STEP_PER_CUBE = 2.5e-10


class LowRank:
    """`backends/conic/low_rank.py`."""

    STEP_OVERHEAD = 6e-5
    PER_MULTIPLICATION = 8e-11
    PER_EIGENVALUE_CUBE = 1.5e-10


class LinearSolver:
    """`backends/linear/highs.py`."""

    SOLVE_OVERHEAD = 2.5e-4
    ITERATION_OVERHEAD = 8e-6
    DUAL_ITERATION_PER_ENTRY = 9e-9
    PRIMAL_ITERATION_PER_ENTRY = 1.4e-8
    INTERIOR_OVERHEAD = 5e-3
    INTERIOR_PER_ENTRY = 1.6e-5


class MilpSolver:
    """`backends/linear/milp.py`."""

    TO_START = 1e-3
    TO_PRESOLVE_AN_ENTRY = 2e-6
    PER_PIVOT_AND_ENTRY = 5e-9
    PER_POLL = 5e-3
    PER_POLL_AND_ENTRY = 2e-6


class NodeLp:
    """`backends/linear/node_lp.py`."""

    SOLVE_OVERHEAD = 1.5e-4
    SOLVE_PER_ENTRY = 1e-7
    ITERATION_OVERHEAD = 5e-6
    ITERATION_PER_ENTRY = 5e-9


class Pounce:
    """`backends/local/pounce_adapter.py`."""

    SETUP = 2e-3
    ITERATION_OVERHEAD = 4e-4
    PER_FACTOR = 1.5e-8  # of a term of the functions or their derivatives
    PER_MATRIX_ENTRY = 1.2e-6
    FIRST_ITERATION = 2e-10  # times the entries of the factor to the power 1.5


class Leaves:
    """`tree/leaves.py`."""

    PER_ENTRY = 8e-6  # of a proof's sums
    TO_JOIN_A_NODE = 1e-4  # to the proof of its parent


class LeafRows:
    """`tree/leaf_hull.py`."""

    PER_ROW = 5e-5
    PER_ENTRY = 8e-6
    PER_FINISHED_ENTRY = 5e-5  # made, proven and written
    PER_RESIDUAL_ENTRY = Leaves.PER_ENTRY


class NodeProgram:
    """`tree/node_program.py`."""

    PER_SOLVE = 2e-4  # around the solver's own


class NodePropagation:
    """`tree/propagation.py`: for one round."""

    OVERHEAD = 1e-4
    PER_ENTRY = 3e-8


class Branching:
    """`tree/branching.py`."""

    PER_SPLIT = 2e-4


class Witness:
    """`proof/witness/`."""

    PER_VARIABLE = 5e-5  # to name it, and to read and check its bounds
    PER_PART = 3e-5  # of the model, to name it
    PER_TERM = 1e-5  # of a condition, for its value and gradient
    PER_ELIMINATED_ENTRY = 2e-7
    PER_LP_ENTRY = 1e-5
    PER_CUBED_EQUATION = 1e-10  # of a block, in a step of Newton's method
    TO_CHECK_A_CUBED_EQUATION = 2e-8


class BoxPrograms:
    """`sos/box/`."""

    TO_PLAN = 2e-3
    TO_SUBSTITUTE_A_TERM = 2e-6
    TO_ASSEMBLE_A_BLOCK = 1.5e-4
    TO_ASSEMBLE_AN_ENTRY = 2e-7
    TO_FACTORISE = 6e-11  # times the cube of the dense part's order
    # For one step of ADMM.
    STEP_OVERHEAD = 6e-5
    STEP_PER_BLOCK = 2.5e-5
    STEP_PER_ROW = 9e-8
    STEP_PER_ENTRY = 3e-9
    STEP_PER_DENSE_ENTRY = 4e-10
    STEP_PER_CUBE = 8e-11  # of a block's order
    # For the exact proof of a node.
    TO_PROVE_A_BLOCK = 3e-4
    TO_PROVE_A_ROW = 2e-6
    TO_PROVE_A_TERM = 2e-5  # of the problem's polynomials
