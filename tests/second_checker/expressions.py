"""Pyomo expressions, multiplied out in full. Each function is an atom, and atoms are numbered as they are met."""

from fractions import Fraction

import pyomo.core.expr as expr
import pyomo.environ as pyo

from .polynomials import constant_of, minus, number, plus, single, times, variables_of


class Atoms:
    """An atom is `(kind, arguments, parameter)`. A variable of the model has no arguments, and its name there."""

    def __init__(self, fixed_are_constants, exact=None):
        self.fixed_are_constants, self.exact, self.atoms = fixed_are_constants, exact or {}, []

    def atom(self, kind, arguments, parameter=None):
        if (kind, arguments, parameter) not in self.atoms:
            self.atoms.append((kind, arguments, parameter))
        return single(self.atoms.index((kind, arguments, parameter)))

    def variable(self, name):
        return number(self.exact[name]) if name in self.exact else self.atom("variable", [], name)

    def within(self, polys):
        """The atoms of these polynomials, and of their arguments."""
        found = set().union(*map(variables_of, polys))
        return found.union(*(self.within(self.atoms[v][1]) for v in found))

    def is_constant(self, node):
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return True
        return node.is_variable_type() and node.fixed and self.fixed_are_constants

    def read(self, node):
        if self.is_constant(node):
            return number(Fraction(pyo.value(node)))
        if node.is_variable_type():
            return self.variable(node.name)
        arguments = list(map(self.read, node.args))
        if node.is_named_expression_type() or isinstance(node, expr.SumExpression):
            return plus(*arguments)
        if isinstance(node, expr.NegationExpression):
            return minus(*arguments)
        if isinstance(node, expr.ProductExpression):
            return times(*arguments)
        if isinstance(node, expr.DivisionExpression):
            return self.quotient(*arguments)
        if isinstance(node, expr.PowExpression):
            return self.power(*arguments)
        if not isinstance(node, expr.UnaryFunctionExpression):
            raise NotImplementedError(type(node))
        name, value = node.getname(), constant_of(arguments[0])
        if value is not None and not self.exact:  # the variables have cancelled
            return number(Fraction(getattr(pyo, name)(float(value))))
        return self.atom("power", arguments, Fraction(1, 2)) if name == "sqrt" else self.atom(name, arguments)

    def quotient(self, top, bottom):
        if constant_of(bottom) is not None:
            return times(top, number(1 / constant_of(bottom)))
        if constant_of(top) is not None:
            return times(top, self.atom("power", [bottom], Fraction(-1)))
        return self.atom("quotient", [top, bottom])

    def power(self, base, exponent):
        k, fixed = constant_of(exponent), constant_of(base)
        if k is not None:
            return times(*[base] * int(k)) if k >= 0 and k.denominator == 1 else self.atom("power", [base], k)
        if fixed is not None and fixed > 0:
            return self.atom("exponential", [exponent], fixed)
        return self.atom("general_power", [base, exponent])
