"""The section "Against the model", for algebraic constraints, Disjuncts and complementarities of two inequalities."""

from fractions import Fraction

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity

from .expressions import Atoms
from .files import OWN, integers, rational
from .points import PointAtoms, check_point
from .polynomials import constant_of, minus, need, number, plus, replaced, times, variables_of


def active(model, kinds):
    return model.component_data_objects(kinds, active=True, descend_into=(pyo.Block, Disjunct))


def indicators(item):
    """Of the Disjuncts around a component."""
    block = item.parent_block()
    if block is None:
        return []
    return indicators(block) + ([block.binary_indicator_var] if block.ctype is Disjunct else [])


def sides(atoms, item):
    if item.ctype is Disjunction:
        selected = plus(number(-1), *(atoms.read(disjunct.binary_indicator_var) for disjunct in item.disjuncts))
        return {"equal" if item.xor else "lower": selected}
    if item.ctype is Complementarity:
        first, second = (minus(*map(atoms.read, reversed(argument.args))) for argument in item._args)
        return {"lower 0": first, "lower 1": second, "equal": times(first, second)}
    low, body, high = (None if part is None else atoms.read(part) for part in item.to_bounded_expression())
    if low is not None and low == high:
        return {"equal": minus(body, low)}
    pairs = {"lower": (body, low), "upper": (high, body)}
    return {side: minus(*pair) for side, pair in pairs.items() if None not in pair}


def bounds(atoms, var):
    x, found = atoms.variable(var.name), {}
    if var.lb is not None:
        found["lower"] = minus(x, number(Fraction(var.lb)))
    if var.ub is not None:
        found["upper"] = minus(number(Fraction(var.ub)), x)
    return found


def objective(atoms, model):
    return plus(*(times(number(int(item.sense)), atoms.read(item.expr)) for item in active(model, pyo.Objective)))


def check_against(proof, trusted, model):
    if proof.head.get("parameters"):
        raise NotImplementedError("parameters")
    least = _check_bound(proof, trusted, model)
    if proof.head["least"] is not None:
        need(least is not None and least >= rational(proof.head["least"]), "a weaker bound")
    return least, None if proof.head["point"] is None else _check_point(proof.head["point"], model)


def _check_bound(proof, trusted, model):
    atoms, images = Atoms(proof.head["fixed_are_constants"]), {}
    variables = {var.name: var for var in active(model, pyo.Var)}
    for v, item in sorted(proof.variables.items()):
        arguments = [replaced(argument, images) for argument in item.arguments]
        if item.kind in OWN:
            var = variables[item.name]
            is_binary = var.is_integer() and None not in var.bounds and var.lb >= 0 and var.ub <= 1
            need({"continuous": True, "integer": var.is_integer(), "binary": is_binary}[item.kind], "a wrong kind")
            images[v] = atoms.variable(item.name)
        else:
            images[v] = arguments[0] if item.kind == "polynomial" else atoms.atom(item.kind, arguments, item.parameter)
    parts = {item.name: item for item in active(model, (pyo.Constraint, Disjunction, Complementarity))}
    defined = []
    for step in (step for step in proof.steps.values() if step.rule == "given"):
        (source, name, side), claim = step.data, replaced(step.claim, images)
        if source == "objective":
            need(not claim and name in [item.name for item in active(model, pyo.Objective)], "no such objective")
            defined.append(objective(atoms, model))
        elif source == "bound":
            need(not step.equality and claim == bounds(atoms, variables[name])[side], "no such bound")
        else:
            stated = times(sides(atoms, parts[name])[side], *map(atoms.read, indicators(parts[name])))
            need(source == "constraint" and claim == stated and step.equality == (side == "equal"), "not stated")
            defined += [] if indicators(parts[name]) else [claim]
    vouched = atoms.within(defined)
    denominators = [atoms.atoms[v][1][1:] for v in vouched if atoms.atoms[v][0] == "quotient"]
    vouched |= {v for poly in denominators for v in variables_of(atoms.atom("power", poly, Fraction(-1)))}
    need(all(vouched >= variables_of(images[v]) for v in trusted), "a function may have no value")
    if proof.bound is None:
        return None
    return constant_of(minus(objective(atoms, model), replaced(proof.steps[proof.bound].claim, images)))


def _check_point(point, model):
    values = {name: rational(value) for name, value in point["values"].items()}
    radii = {name: rational(radius) for _, unknowns in point["blocks"] for name, radius in unknowns.items()}
    integers(list(point["choices"].values()))
    atoms, conditions = PointAtoms(values, radii), {}
    for var in (var for var in active(model, pyo.Var) if not var.fixed):
        is_whole = values[var.name].denominator == 1 and var.name not in radii
        need(is_whole or not var.is_integer(), "no whole value")
        conditions |= {("bound", var.name, side): poly for side, poly in bounds(atoms, var).items()}
    for item in active(model, (pyo.Constraint, Disjunction, Complementarity)):
        if all(atoms.read(indicator) == number(1) for indicator in indicators(item)):
            found = sides(atoms, item)
            if item.ctype is Complementarity:
                zero = point["choices"][item.name]
                found = {"equal": found[f"lower {zero}"], f"lower {1 - zero}": found[f"lower {1 - zero}"]}
            conditions |= {("constraint", item.name, side): poly for side, poly in found.items()}
    return check_point(point, atoms, conditions, objective(atoms, model))
