"""`proof/witness/`: the linear algebra behind a proven point, against NumPy's ranks and known block structures."""

import math

import numpy as np
import pytest
from flint import fmpq

from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.proof.witness.linearisation import LinearisedCondition
from pyomo_sosvalid.proof.witness.pivoting import blocks_of, square_system
from pyomo_sosvalid.proof.witness.redundancy import combinations

MONOMIALS = [(0,), (1,), (2,), (0, 0), (0, 1), (1, 2), (0, 1, 2)]


def premise(i, side="equal"):
    return "constraint", f"c[{i}]", side


def sparse_integers(rng, rows, columns):
    return rng.integers(-3, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.5)


@pytest.mark.parametrize("seed", range(20))
def test_the_square_system_is_regular_and_has_the_rank_of_all_the_rows(seed):
    rng = np.random.default_rng(seed)
    matrix = sparse_integers(rng, 9, 5) @ sparse_integers(rng, 5, 8)
    names = [premise(i, "equal" if i % 3 == 0 else "upper") for i in range(len(matrix))]
    rows = {
        name: LinearisedCondition(0.0, {j: float(a) for j, a in enumerate(line) if a}, True)
        for name, line in zip(names, matrix)
    }
    pivots = square_system(rows, names, Budget(60, math.inf))
    square = matrix[np.ix_([names.index(name) for name in pivots], list(pivots.values()))]
    assert len(pivots) == np.linalg.matrix_rank(square) == np.linalg.matrix_rank(matrix)
    assert sum(name[2] == "equal" for name in pivots) == np.linalg.matrix_rank(matrix[::3])


@pytest.mark.parametrize("seed", range(20))
def test_a_shuffled_block_triangular_system_comes_back_as_its_blocks(seed):
    rng = np.random.default_rng(seed)
    block_of = np.sort(rng.integers(0, 4, 9))
    pattern = (block_of[:, None] == block_of) | ((block_of[:, None] > block_of) & (rng.random((9, 9)) < 0.3))
    patterns = {premise(i): set(np.flatnonzero(pattern[i]).tolist()) for i in rng.permutation(9)}
    known = set()
    for names, unknowns in blocks_of(patterns, rng.permutation(9).tolist()):
        known.update(unknowns)
        assert sorted(unknowns) == np.flatnonzero(block_of == block_of[unknowns[0]]).tolist()
        assert set(names) == set(map(premise, unknowns)) and all(patterns[name] <= known for name in names)
    assert known == set(range(9))


def test_two_equations_in_one_variable_have_no_blocks():
    assert blocks_of({premise(0): {0}, premise(1): {0}, premise(2): {0, 1, 2}}, [0, 1, 2]) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_condition_gets_weights_exactly_if_it_is_a_constant_plus_a_sum_of_the_equations(seed):
    rng = np.random.default_rng(seed)
    equations = sparse_integers(rng, 4, len(MONOMIALS))
    others = np.vstack([sparse_integers(rng, 3, 4) @ equations, sparse_integers(rng, 3, len(MONOMIALS))])

    def polynomials(matrix, side):
        terms = ({m: fmpq(int(a)) for m, a in zip(MONOMIALS, line) if a} for line in matrix)
        return {premise(i, side): poly | {(): fmpq(i + 1)} for i, poly in enumerate(terms)}

    found = combinations(polynomials(equations, "equal"), polynomials(others, "upper"), Budget(60, math.inf))
    for i, line in enumerate(others):
        is_a_sum = line.any() and np.linalg.matrix_rank([*equations, line]) == np.linalg.matrix_rank(equations)
        assert (premise(i, "upper") in found) == is_a_sum
        if is_a_sum:
            weights = [found[premise(i, "upper")].get(premise(k), 0) for k in range(len(equations))]
            assert [sum(w * int(a) for w, a in zip(weights, column)) for column in equations.T] == line.tolist()
