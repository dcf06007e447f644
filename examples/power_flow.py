"""AC optimal power flow on an invented ring of four buses, in rectangular coordinates and per unit."""

import pyomo.environ as pyo

import pyomo_sosvalid as sv

# --8<-- [start:model]
IMPEDANCE = {(1, 2): 0.02 + 0.08j, (2, 3): 0.03 + 0.12j, (3, 4): 0.02 + 0.10j, (4, 1): 0.04 + 0.14j}
LOAD = {1: 0j, 2: 0.9 + 0.3j, 3: 0.2 + 0.1j, 4: 0.7 + 0.25j}
COST = {1: (4.0, 20.0), 3: (9.0, 24.0)}  # quadratic and linear, for each generator

model = pyo.ConcreteModel("power flow")
model.real = pyo.Var(list(LOAD), bounds=(0.8, 1.06), initialize=1)
model.imaginary = pyo.Var(list(LOAD), bounds=(-0.4, 0.4), initialize=0)
model.active_power = pyo.Var(list(COST), bounds=(0, 1.5))
model.reactive_power = pyo.Var(list(COST), bounds=(-0.6, 0.6))
model.imaginary[1].bounds = (0, 0)  # the reference angle


def outflow(m, bus):
    """Active and reactive power from a bus into its lines: V * conj(Y * (V - W)) for each."""
    active = reactive = 0
    for line, impedance in IMPEDANCE.items():
        if bus in line:
            other, admittance = sum(line) - bus, 1 / impedance
            e, f = m.real[bus], m.imaginary[bus]
            along = e * (e - m.real[other]) + f * (f - m.imaginary[other])
            across = e * m.imaginary[other] - f * m.real[other]
            active += admittance.real * along + admittance.imag * across
            reactive += admittance.real * across - admittance.imag * along
    return active, reactive


model.balance = pyo.ConstraintList()
for bus, load in LOAD.items():
    active, reactive = outflow(model, bus)
    model.balance.add(active + load.real == (model.active_power[bus] if bus in COST else 0))
    model.balance.add(reactive + load.imag == (model.reactive_power[bus] if bus in COST else 0))
model.voltage = pyo.Constraint(list(LOAD), rule=lambda m, b: (0.94**2, m.real[b] ** 2 + m.imaginary[b] ** 2, 1.06**2))
model.cost = pyo.Objective(
    expr=sum(a * model.active_power[g] ** 2 + b * model.active_power[g] for g, (a, b) in COST.items())
)
# --8<-- [end:model]

if __name__ == "__main__":
    result = sv.relax_and_solve(model)
    print(result)
    print("generation:", {bus: round(power.value, 4) for bus, power in model.active_power.items()})
