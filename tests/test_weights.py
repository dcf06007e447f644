"""The facts about the weights of a tree's nodes: the checker accepts them, and they hold at every point."""

import numpy as np
import pytest
from flint import fmpq

from pyomo_sosvalid.algebra import polynomial as P
from pyomo_sosvalid.algebra.rational import ONE
from pyomo_sosvalid.algebra.variables import Variable, Variables
from pyomo_sosvalid.checker.steps import Step, Term
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.proof.weights import Weight, sides_of_a_split


@pytest.mark.parametrize("seed", range(5))
def test_a_weight_is_1_in_its_box_and_its_facts_hold_everywhere(seed):
    random = np.random.default_rng(seed)
    ledger = Ledger(Variables(enumerate(Variable("continuous", name) for name in "xy")))
    weight, path = Weight.of_the_root(ledger), []
    for x, is_above in zip([0, 1, 0, 1], [True, True, False, False]):
        at = fmpq(int(random.integers(1, 7)) * (-1 if is_above else 1), 4)
        path.append((x, at, is_above, side := sides_of_a_split(ledger, x, at)[is_above]))
        weight = weight.on(ledger, side)
    case, products = weight.assume(ledger), []
    for place, (*_, side) in enumerate(path):
        bound = ledger.record(Step("sum", side.bound, terms=tuple(weight.bound_in_case(ledger, case, place, side))))
        products.append(case.times(ledger, ledger.add_up([Term(ONE, (bound,))])))
    assert all(map(ledger.holds, ledger.steps.values()))

    for point in random.integers(-8, 9, (200, 2)) / 4:
        values = ledger.variables.complete(dict(enumerate(point)), ledger.variables)
        is_inside = all((point[x] >= float(at)) == is_above for x, at, is_above, _ in path)
        assert values[weight.variable] == is_inside
        facts = [weight.nonnegative, weight.at_most_one, *weight.below_sides, *products]
        assert all(P.evaluate(ledger.floats(fact), values) >= 0 for fact in facts)
