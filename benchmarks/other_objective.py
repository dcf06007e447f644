"""What the rows of sosvalid.relax give for a seeded linear objective that they were not made for."""

import math
from statistics import mean

import harness
import numpy as np
import pyomo.environ as pyo

from pyomo_sosvalid.algebra import polynomial as P
from pyomo_sosvalid.algebra.rational import exact
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.core.threads import steady
from pyomo_sosvalid.presolve.facts import state
from pyomo_sosvalid.presolve.frame import Frame
from pyomo_sosvalid.presolve.preparation import reformulate
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.pyomo_io.read.reader import read
from pyomo_sosvalid.relaxation.lifted import Relaxation

LEAST_GAP = 1e-3  # each variable's term has a range of about 1


def measure(load, best, args):
    """Bounds from the termwise rows and from ours, and SCIP's best point, for an objective on the bounded variables.

    Nothing, if the termwise rows leave no gap.
    """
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

    def with_drawn_objective(target):
        harness.objective_of(target).deactivate()
        terms = (a * target.find_component(reading.components[v].name) for v, a in weights.items())
        target.drawn = pyo.Objective(expr=sum(terms))
        return target

    point = harness.scip(with_drawn_objective(load()), args.time_limit / 10)[2]
    if point is None or not LEAST_GAP < point - termwise_bound < math.inf:
        return {}
    relaxed = pyo.TransformationFactory("sosvalid.relax").create_using(
        model, time_limit=args.time_limit, focus=args.focus
    )
    ours = harness.highs_bound(with_drawn_objective(relaxed), args.time_limit, with_integers=False)
    closed = 0.0 if ours is None else min(1.0, (ours - termwise_bound) / (point - termwise_bound))
    kind = "integer" if any(map(scope.is_integer, own)) else "continuous"
    return {"kind": kind, "termwise": termwise_bound, "ours": ours, "point": point, "closed": closed}


def main():
    parser = harness.arguments(__doc__, 20)
    parser.add_argument("--focus", choices=["set", "objective"], default="set")
    results = harness.run(parser, measure)
    shares = {
        kind: [r["closed"] for r in results.values() if r.get("kind") == kind] for kind in ("continuous", "integer")
    }
    rows = [[kind, len(closed), f"{mean(closed):.0%}" if closed else ""] for kind, closed in shares.items()]
    harness.table(["variables", "instances with such a gap", "mean share closed"], rows)


if __name__ == "__main__":
    main()
