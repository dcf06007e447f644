"""What the rows of sosvalid.relax give for a seeded linear objective that they were not made for."""

import math
from statistics import mean

import harness
import numpy as np
import pyomo.environ as pyo

from pyomo_sosvalid.algebra import polynomial as P
from pyomo_sosvalid.algebra.rational import exact
from pyomo_sosvalid.boundary.reader import read
from pyomo_sosvalid.common.budget import Budget
from pyomo_sosvalid.common.threads import steady
from pyomo_sosvalid.presolve.facts import state
from pyomo_sosvalid.presolve.frame import Frame
from pyomo_sosvalid.presolve.preparation import reformulate
from pyomo_sosvalid.proving.ledger import Ledger
from pyomo_sosvalid.relaxation.lifted import Relaxation


def measure(load, best, args):
    """Bounds from the termwise rows and from ours, and SCIP's best point, for an objective on the bounded variables."""
    model, budget = load(), Budget(10 * args.time_limit, math.inf)
    reading = read(model, budget, with_objective=False)
    scope = state(reading.problem, Ledger(reading.problem.variables), budget)
    reformulate(scope, budget)
    own, random = sorted(reading.components.keys() & set(scope.variables())), np.random.default_rng(0)
    weights = {v: random.normal() / scope.bounds[v].width for v in own if 1e-6 < scope.bounds[v].width < 1e6}
    if not weights:
        return {}
    termwise = Relaxation(Frame(scope), budget)
    termwise.add_envelopes(budget)
    cost = P.floats(termwise.frame.image({(v,): exact(a) for v, a in weights.items()}))
    with steady():  # which leaves HiGHS free to take another number of threads
        termwise_bound = termwise.minimise(cost, budget).value
    relax = pyo.TransformationFactory("sosvalid.relax")
    relaxed = relax.create_using(model, time_limit=args.time_limit, focus=args.focus)
    for target in model, relaxed:
        harness.objective_of(target).deactivate()
        terms = (a * target.find_component(reading.components[v].name) for v, a in weights.items())
        target.drawn = pyo.Objective(expr=sum(terms))
    return {
        "termwise": termwise_bound,
        "ours": harness.highs_bound(relaxed, args.time_limit, with_integers=False),
        "point": harness.scip(model, args.time_limit / 10)[2],
    }


def closed_share(termwise=None, ours=None, point=None):
    """The share of the termwise rows' gap that ours close, where they have one."""
    if None in (termwise, point) or not 1e-3 < point - termwise < math.inf:
        return None
    return min(1.0, ((termwise if ours is None else ours) - termwise) / (point - termwise))


def main():
    parser = harness.arguments(__doc__, 20)
    parser.add_argument("--focus", choices=["set", "objective"], default="set")
    results = harness.run(parser, measure)
    shares = [share for figures in results.values() if (share := closed_share(**figures)) is not None]
    print(f"{len(shares)} instances with a gap; mean share closed: {mean(shares or [math.nan]):.0%}")


if __name__ == "__main__":
    main()
