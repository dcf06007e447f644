"""The section "The point", with Krawczyk's test for each block."""

import math

import mpmath

from .expressions import Atoms
from .files import rational
from .functions import FUNCTIONS, ends, has_value, interval, iv
from .polynomials import constant_of, minus, need, number, times


class PointAtoms(Atoms):
    """Exact values are put in as an expression is read, so the only variables are the unknowns."""

    def __init__(self, values, radii):
        super().__init__(True, {name: value for name, value in values.items() if name not in radii})
        self.centre = {name: interval(values[name]) for name in radii}
        self.box = {name: interval(values[name] - abs(r), values[name] + abs(r)) for name, r in radii.items()}

    def atom(self, kind, arguments, parameter=None):
        """It raises where the function may have no value."""
        poly, x = super().atom(kind, arguments, parameter), constant_of(arguments[0]) if arguments else None
        low, high = ends(self.enclosure(poly, self.box))
        if x is not None and (kind == "abs" or (kind == "power" and parameter.denominator == 1)):
            return number(abs(x) if kind == "abs" else x**parameter)
        return number(low) if low == high and arguments else poly

    def enclosure(self, poly, box):
        return sum((interval(c) * math.prod(self._value(v, box) for v in m) for m, c in poly.items()), iv.mpf(0))

    def _value(self, v, box):
        kind, arguments, parameter = self.atoms[v]
        if kind == "variable":
            return box[parameter]
        x, *rest = (self.enclosure(argument, box) for argument in arguments)
        if kind in FUNCTIONS:
            need(has_value(kind, parameter, *ends(x)), "point: outside a domain")
            return FUNCTIONS[kind][0](x, parameter)
        need(0 not in rest[0] if kind == "quotient" else x.a > 0, "point: outside a domain")
        return x / rest[0] if kind == "quotient" else iv.exp(rest[0] * iv.log(x))

    def slope(self, poly, name):
        total = iv.mpf(0)
        for monomial, c in poly.items():
            for i, v in enumerate(monomial):
                total += self._slope(v, name) * self.enclosure({monomial[:i] + monomial[i + 1 :]: c}, self.box)
        return total

    def _slope(self, v, name):
        kind, arguments, parameter = self.atoms[v]
        if kind == "variable" or name not in self.unknowns(arguments):
            return iv.mpf(int(parameter == name))
        x, *rest = (self.enclosure(argument, self.box) for argument in arguments)
        dx, *more = (self.slope(argument, name) for argument in arguments)
        if kind in FUNCTIONS:
            return FUNCTIONS[kind][1](x, parameter) * dx
        value, (y,), (dy,) = self._value(v, self.box), rest, more
        return (dx - value * dy) / y if kind == "quotient" else value * (dy * iv.log(x) + y * dx / x)

    def unknowns(self, polys):
        return {self.atoms[v][2] for v in self.within(polys) if self.atoms[v][0] == "variable"}


def check_point(point, atoms, conditions, objective):
    solved, equations = [], {}
    for names, unknowns in point["blocks"]:
        block = {tuple(name): conditions[tuple(name)] for name in names}
        need(0 < len(block) == len(names) == len(unknowns) and not block.keys() & equations.keys(), "point: not square")
        solved += unknowns
        need(len(set(solved)) == len(solved) and atoms.unknowns(block.values()) <= set(solved), "point: not in order")
        _krawczyk(atoms, list(block.values()), list(unknowns))
        equations |= block
    combinations = {tuple(name): weights for name, weights in point["combinations"]}
    for name, poly in conditions.items():
        rest = poly
        for equation, weight in combinations.get(name, []):
            rest = minus(rest, times(number(rational(weight)), equations[tuple(equation)]))
        need(name in equations or _holds(name, poly, atoms) or _holds(name, rest, atoms), f"point: {name} is not met")
    attained = rational(point["attained"])
    need(_range(objective, atoms)[1] <= attained, "point: not attained")
    return attained


def _range(poly, atoms):
    value = constant_of(poly)
    return ends(atoms.enclosure(poly, atoms.box)) if value is None else (value, value)


def _holds(name, poly, atoms):
    low, high = _range(poly, atoms)
    return low == high == 0 if name[2] == "equal" else low >= 0


def _krawczyk(atoms, polys, unknowns):
    """`K = c - C F(c) + (I - C J(X)) (X - c)` lies within `X` only if `X` holds a zero, and that is then in `K`."""
    centre = {name: atoms.centre[name] for name in unknowns}
    jacobian = iv.matrix([[atoms.slope(poly, name) for name in unknowns] for poly in polys])
    with mpmath.workprec(120):
        middle = mpmath.matrix([[mpmath.mpf(entry.mid) for entry in row] for row in jacobian.tolist()])
        inverse = iv.matrix((middle**-1).tolist())
    residuals = iv.matrix([atoms.enclosure(poly, atoms.box | centre) for poly in polys])
    offsets = iv.matrix([atoms.box[name] - centre[name] for name in unknowns])
    steps = (iv.eye(len(polys)) - inverse * jacobian) * offsets - inverse * residuals
    for name, step in zip(unknowns, steps):
        narrowed = centre[name] + step
        need(atoms.box[name].a < narrowed.a and narrowed.b < atoms.box[name].b, "point: no zero is shown")
        atoms.box[name] = narrowed
