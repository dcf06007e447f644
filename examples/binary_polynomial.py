"""A sequence of ten signs with the least autocorrelation: a polynomial of degree 4 in binary variables."""

import pyomo.environ as pyo

import pyomo_sosvalid as sv

LENGTH = 10

model = pyo.ConcreteModel("autocorrelation")
model.bit = pyo.Var(range(LENGTH), domain=pyo.Binary)
sign = [2 * bit - 1 for bit in model.bit.values()]
correlations = [sum(a * b for a, b in zip(sign, sign[shift:])) for shift in range(1, LENGTH)]
model.energy = pyo.Objective(expr=sum(correlation**2 for correlation in correlations))

if __name__ == "__main__":
    result = sv.relax_and_solve(model, relax_options={"time_limit": 5})
    print(result)
    print("".join("+" if bit.value else "-" for bit in model.bit.values()))
