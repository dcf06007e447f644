"""Haverly's pooling problem (ACM SIGMAP Bulletin 25, 1978), relaxed to an LP and solved with HiGHS.

Two crudes mix in a pool, whose sulphur content is then a variable. The best profit is 400.
"""

import pyomo.environ as pyo

import pyomo_sosvalid as sv

# --8<-- [start:model]
SULPHUR = {"a": 3, "b": 1, "c": 2}
COST = {"a": 6, "b": 16, "c": 10}
PRICE = {"x": 9, "y": 15}
DEMAND = {"x": 100, "y": 200}
MOST_SULPHUR = {"x": 2.5, "y": 1.5}

model = pyo.ConcreteModel("pooling")
model.feed = pyo.Var(["a", "b"], bounds=(0, 300))
model.pooled = pyo.Var(list(PRICE), bounds=lambda m, p: (0, DEMAND[p]))
model.direct = pyo.Var(list(PRICE), bounds=lambda m, p: (0, DEMAND[p]))
model.sulphur = pyo.Var(bounds=(1, 3))

model.balance = pyo.Constraint(expr=sum(model.feed.values()) == sum(model.pooled.values()))
model.mixing = pyo.Constraint(
    expr=sum(SULPHUR[c] * model.feed[c] for c in model.feed) == model.sulphur * sum(model.pooled.values())
)
model.demand = pyo.Constraint(list(PRICE), rule=lambda m, p: m.pooled[p] + m.direct[p] <= DEMAND[p])
model.quality = pyo.Constraint(
    list(PRICE),
    rule=lambda m, p: (
        m.sulphur * m.pooled[p] + SULPHUR["c"] * m.direct[p] <= MOST_SULPHUR[p] * (m.pooled[p] + m.direct[p])
    ),
)
model.profit = pyo.Objective(
    expr=sum(PRICE[p] * model.pooled[p] + (PRICE[p] - COST["c"]) * model.direct[p] for p in PRICE)
    - sum(COST[c] * model.feed[c] for c in model.feed),
    sense=pyo.maximize,
)
# --8<-- [end:model]

if __name__ == "__main__":
    lp = pyo.TransformationFactory("sosvalid.relax").create_using(model)
    sv.verify(lp)
    pyo.SolverFactory("highs").solve(lp)
    print(sv.get_report(lp))
    print(f"\nNo blend earns more than {pyo.value(lp.profit):.2f}.")
