"""The check that a feasible point exists: interval Newton for the equations, and enclosures for all the rest."""

from __future__ import annotations

from collections import ChainMap
from typing import NamedTuple

from flint import arb, arb_mat, fmpq

from ..algebra import polynomial as P
from ..algebra.function_bounds import BallPrecision
from ..algebra.polynomial import Poly
from ..algebra.variables import INTEGER_KINDS, Variables
from .enclosures import MAX_EXACT_BITS, PRECISION, Enclosures, Value, settled
from .meter import Meter, Size
from .proof import Block, Premise, Witness, is_equation
from .refusal import BadPoint

MAX_BLOCK = 600  # equations; the work is cubic in this
_SOLVING_PRECISION = 96  # bits; a Newton step is tiny, so few of its digits matter


class Conditions(NamedTuple):
    """A point is feasible if each variable has a value, and each fact is nonnegative, or 0 if it is an equality."""

    variables: Variables
    facts: dict[Premise, Poly]
    objective: Poly

    @property
    def numbers(self) -> dict[str, int]:
        """Of the model's variables, by their names."""
        return {item.name: v for v, item in self.variables.items() if self.variables.is_own(v)}


def is_equality(name: Premise) -> bool:
    return is_equation(name[2])


def check_witness(conditions: Conditions, witness: Witness, meter: Meter) -> None:
    """Raise `BadPoint` unless some point meets the conditions, with an objective of at most `attained`."""
    if not objective_at_most(conditions, witness, meter) <= witness.attained:
        raise BadPoint("does not attain the value that it states")


def objective_at_most(conditions: Conditions, witness: Witness, meter: Meter) -> fmpq:
    """The same check, but for the value, which it returns."""
    with BallPrecision(PRECISION):
        box = _first_box(conditions, witness)
        wide = Enclosures(conditions.variables, dict(box), meter)
        equations = _enclose_roots(conditions, witness, wide, box)
        narrow = Enclosures(conditions.variables, box, meter)
        _check_defined(conditions, wide)
        for name, poly in conditions.facts.items():
            is_solved = name in equations or _is_combination(conditions, name, witness, equations, wide)
            if not (is_solved or holds(name, narrow.value(poly))):
                raise BadPoint(f"is not shown to meet {describe(name)}")
        return _upper_end(narrow.value(conditions.objective))


def describe(name: Premise) -> str:
    source, component, _ = name
    return f"the bounds of '{component}'" if source == "bound" else f"'{component}'"


def holds(name: Premise, value: Value) -> bool:
    """A comparison with a ball is true only if it is true of all its points."""
    return bool(value == 0 if is_equality(name) else value >= 0)


def _first_box(conditions: Conditions, witness: Witness) -> dict[int, Value]:
    radii = {name: radius for block in witness.blocks for name, radius in block.radii.items()}
    box: dict[int, Value] = {}
    for name, v in conditions.numbers.items():
        value = witness.values.get(name)
        if value is None or value.height_bits() > MAX_EXACT_BITS:
            raise BadPoint(f"has no value for '{name}'")
        if conditions.variables[v].kind in INTEGER_KINDS and (name in radii or value.q != 1):
            raise BadPoint(f"has no whole value for '{name}'")
        box[v] = arb(value) + arb(0, radii[name]) if name in radii else value
    return box


def _enclose_roots(conditions: Conditions, witness: Witness, wide: Enclosures, box: dict[int, Value]) -> set[Premise]:
    """Narrow the box, block by block, to one in which all their equations hold at once. Returns those."""
    numbers, equations, solved = conditions.numbers, set[Premise](), set[int]()
    for block in witness.blocks:
        unknowns = [numbers[name] for name in block.radii if name in numbers]
        names = set(block.equations) & conditions.facts.keys()
        is_new = solved.isdisjoint(unknowns) and equations.isdisjoint(names)
        if not is_new or not 0 < len(unknowns) == len(names) == len(block.equations) == len(block.radii) <= MAX_BLOCK:
            raise BadPoint("has a block that is no square system of this model")
        equations |= names
        solved.update(unknowns)
        centre = {numbers[name]: arb(witness.values[name]) for name in block.radii}
        root = _newton(conditions, block, centre, solved, wide, box)
        if root is None or not all(box[v].contains_interior(root[v]) for v in unknowns):
            raise BadPoint(f"is not shown to solve {describe(block.equations[0])}")
        box.update(root)
    return equations


def _newton(
    conditions: Conditions,
    block: Block,
    centre: dict[int, arb],
    solved: set[int],
    wide: Enclosures,
    box: dict[int, Value],
) -> dict[int, arb] | None:
    """`c - J(X)^-1 F(c)`. If that lies within `X`, it holds a root, for any values of the earlier blocks' variables."""
    polys = [conditions.facts[name] for name in block.equations]
    gradients = list(map(wide.slopes, polys))
    if not all(map(solved.issuperset, gradients)):
        return None
    at_the_centre = Enclosures(conditions.variables, ChainMap(centre, box), wide.meter)
    residuals = arb_mat([[arb(at_the_centre.value(poly))] for poly in polys])
    jacobian = arb_mat([[gradient.get(v, 0) for v in centre] for gradient in gradients])
    with BallPrecision(_SOLVING_PRECISION):
        step = jacobian.solve(residuals, nonstop=True)
    root = {v: value - change for (v, value), change in zip(centre.items(), step.entries())}
    return root if all(value.is_finite() for value in root.values()) else None


def _check_defined(conditions: Conditions, wide: Enclosures) -> None:
    """On the whole first box, so that the equations are continuous there."""
    for v in conditions.variables:
        if not arb(wide.value(P.variable(v))).is_finite():
            raise BadPoint(f"is not shown to lie in the domain of a function ({conditions.variables[v].kind})")


def _is_combination(
    conditions: Conditions, name: Premise, witness: Witness, equations: set[Premise], wide: Enclosures
) -> bool:
    """Whether a fact is a weighted sum of equations and a constant that meets it, once exact values are put in."""
    weights = witness.combinations.get(name)
    if not weights or not equations.issuperset(weights):
        return False
    rest = wide.reduced(conditions.facts[name])
    for equation, weight in weights.items():
        reduced = wide.reduced(conditions.facts[equation])
        wide.meter.pay_for_point(Size.of(reduced))
        wide.meter.add_to(rest, reduced, -weight)
    return not P.degree(rest) and holds(name, rest.get((), fmpq(0)))


def _upper_end(value: Value) -> fmpq:
    end = value if isinstance(value, fmpq) else settled(value.upper())
    if not isinstance(end, fmpq):
        raise BadPoint("has an objective that is too large or too small to state")
    return end
