"""A step of a proof, shown as a SymPy identity in the model's own variables."""

from __future__ import annotations

from typing import Any

import sympy
from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..algebra.variables import MODEL_KINDS, Variables
from ..checker.proof import Proof
from ..checker.rules import Rules
from ..checker.steps import Term


def identity(proof: Proof, fact: int) -> sympy.Eq:
    """`claim = terms + remainder`, looking through the steps that only rescale or restate a fact."""
    if (copied := _copy_behind(proof, fact)) is not None:
        return identity(*copied)
    symbols, steps = _Symbols(proof), proof.steps
    claim, weight, step = steps[fact].claim, ONE, steps[fact]
    while True:
        if step.rule == "rewrite":
            step = steps[step.premises[0]]
        elif _is_restatement(step.terms) and steps[step.terms[0].facts[0]].rule in ("rewrite", "sum"):
            weight, step = weight * step.terms[0].weight, steps[step.terms[0].facts[0]]
        else:
            break
    terms = [term._replace(weight=term.weight * weight) for term in step.terms]
    parts = [part for term in terms for part in symbols.term(term)]
    # Without binaries in its table, the checker expands the terms as they stand.
    plain = Rules(type(proof.variables)(), steps).expand(terms)
    remainder = sympy.expand(symbols.poly(P.subtract(claim, plain))) if parts else symbols.poly(claim)
    right = sympy.Add(*parts, *[remainder] * (remainder != 0), evaluate=False)
    return sympy.Eq(symbols.poly(claim), right, evaluate=False)


def _copy_behind(proof: Proof, fact: int) -> tuple[Proof, int] | None:
    """For a copy of a lemma's row: that lemma under the names of the copy's variables, and the row's step."""
    step = proof.steps[fact]
    if step.rule != "copy":
        return None
    *images, number = proof.steps[step.premises[0]].data
    lemma = proof.lemmas[number]
    named = (
        (v, item._replace(name=proof.variables[images[v]].name) if item.name else item)
        for v, item in lemma.variables.items()
    )
    return lemma._replace(variables=Variables(named)), lemma.claims.rows[step.data[0]]


def _is_restatement(terms: tuple[Term, ...]) -> bool:
    return len(terms) == 1 and len(terms[0].facts) == 1 and not terms[0].basis


def _number(value: fmpq) -> sympy.Rational:
    return sympy.Rational(int(value.p), int(value.q))


class _Symbols:
    def __init__(self, proof: Proof) -> None:
        self._proof = proof
        self._known: dict[int, Any] = {}

    def poly(self, poly: Poly) -> Any:
        return sympy.Add(*(_number(c) * sympy.Mul(*map(self._variable, monomial)) for monomial, c in poly.items()))

    def term(self, term: Term) -> list[Any]:
        facts = [self.poly(self._proof.steps[fact].claim) for fact in term.facts]
        if not term.factor:
            multiplier = [self.poly({monomial: ONE}) for monomial in term.basis]
            return [sympy.Mul(_number(term.weight), *multiplier, *facts, evaluate=False)]
        forms = [self.poly({m: fmpq(c) for m, c in zip(term.basis, row) if c}) for row in term.factor]
        return [sympy.Mul(_number(term.weight), form**2, *facts, evaluate=False) for form in forms]

    def _variable(self, v: int) -> Any:
        if v not in self._known:
            self._known[v] = self._define(v)
        return self._known[v]

    def _define(self, v: int) -> Any:
        kind, name, arguments, parameter = self._proof.variables[v]
        if kind in MODEL_KINDS:
            return sympy.Symbol(name)
        first = self.poly(arguments[0])
        if kind in ("polynomial", "quotient"):
            return first if kind == "polynomial" else first / self.poly(arguments[1])
        if kind == "general_power":
            return first ** self.poly(arguments[1])
        if kind in ("power", "exponential"):
            return first ** _number(parameter) if kind == "power" else _number(parameter) ** first
        if kind == "step":
            return sympy.Heaviside(first - _number(parameter), 1)
        if kind == "log10":
            return sympy.log(first, 10)
        return getattr(sympy, {"abs": "Abs", "ceil": "ceiling"}.get(kind, kind))(first)
