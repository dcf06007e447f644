"""Variables, steps and claims as JSON records, which every format of the certificate file shares."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any

from flint import fmpq, fmpz

from ..algebra import functions
from ..algebra.polynomial import Monomial, Poly
from ..algebra.variables import MODEL_KINDS, OPERATIONS, Variable, Variables
from .meter import MAX_BITS, MAX_DEGREE
from .proof import Claims, Proof
from .refusal import BadFile
from .steps import Step, Term
from .work import MAX_PARAMETER_BITS

FORMAT = "pyomo-sosvalid certificate"
_RATIONAL = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")
_LONGEST_RATIONAL = MAX_BITS * 3 // 10  # characters; a decimal digit holds 3.3 bits
_WITH_PARAMETER = functions.KINDS.keys() - functions.WITHOUT_PARAMETER.keys()
_ARGUMENTS = {**dict.fromkeys(MODEL_KINDS, 0), **dict.fromkeys(functions.KINDS, 1), **OPERATIONS}
_FIRST_VERSION_OF_RULE = {"circle": 2, "addition": 2, "logarithm": 2, "instance": 4, "copy": 4}
_FIRST_VERSION_OF_KIND = {"general_power": 2, "step": 2}
_FIRST_VERSION_OF_PARAMETERS = 4
_ONLY_INTEGERS = frozenset({int})
_SOURCES = ("constraint", "bound", "objective", "radius")


def dump_claims(claims: Claims) -> dict[str, Any]:
    found = {key: getattr(claims, key) for key in ("fixed_are_constants", "rows", "columns", "box", "bound")}
    ranges = [[name, str(low), str(high)] for name, low, high in claims.parameters]
    return found | ({"parameters": ranges} if ranges else {})


def _dump_poly(poly: Poly) -> list[Any]:
    return [[monomial, str(coefficient)] for monomial, coefficient in poly.items()]


def dump_variable(v: int, item: Variable) -> dict[str, Any]:
    if item.kind in MODEL_KINDS:
        return {"id": v, "kind": item.kind, "name": item.name}
    parameter = {} if item.parameter is None else {"parameter": str(item.parameter)}
    return {"id": v, "kind": item.kind, "arguments": list(map(_dump_poly, item.arguments)), **parameter}


def dump_step(step: Step) -> dict[str, Any]:
    optional = {
        "equality": step.equality,
        "premises": step.premises,
        "box": step.box,
        "terms": [[str(term.weight), term.facts, term.basis, term.factor] for term in step.terms],
        "data": [str(item) if isinstance(item, fmpq) else item for item in step.data],
    }
    claim = {} if step.rule == "copy" else step.claim  # the checker takes that from the lemma
    return {"rule": step.rule, "claim": _dump_poly(claim), **{k: v for k, v in optional.items() if v}}


def dump_proof(proof: Proof) -> dict[str, Any]:
    """Without its lemmas."""
    return {
        **dump_claims(proof.claims),
        "variables": [dump_variable(v, item) for v, item in proof.variables.items()],
        "steps": [{"id": number, **dump_step(step)} for number, step in proof.steps.items()],
    }


def parse_proof(document: dict[str, Any], version: int) -> Proof:
    parser = Parser(version, document["variables"])
    steps: dict[int, Step] = {}
    for record in typed(document["steps"], list):
        steps[fresh_id(record, steps)] = parser.step(record, steps)
    return Proof(parser.variables, steps, parser.claims(document, steps), min(version, 2))


@contextmanager
def damaged() -> Iterator[None]:
    """Around parsing. Whatever goes wrong there is the file's fault."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise BadFile(f"is damaged ({detail}). Save the certificate again.") from None


def check_header(document: Any, newest: int) -> int:
    """Returns the version. `newest` is the last that is known in this kind of file."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise BadFile(f"is not a {FORMAT}. Pass a file that Certificate.save wrote.")
    version = typed(document.get("version"), int)
    if version > newest:
        raise BadFile(f"has format version {version}, which this release cannot read as it is. Upgrade pyomo-sosvalid.")
    if version < 1:
        raise ValueError(f"there is no version {version}")
    return version


def fresh_id(record: dict[str, Any], table: Container[int]) -> int:
    if typed(record["id"], int) in table:
        raise ValueError(f"the id {record['id']} occurs twice")
    return record["id"]


def typed(item: Any, kind: type) -> Any:
    if type(item) is not kind:
        raise TypeError(f"{str(item)[:40]!r} is not of type {kind.__name__}")
    return item


def _integers(items: Any) -> tuple[int, ...]:
    if not _ONLY_INTEGERS.issuperset(map(type, typed(items, list))):
        raise TypeError(f"{str(items)[:40]!r} is not a list of integers")
    return tuple(items)


def rational(text: Any) -> fmpq:
    if not _RATIONAL.fullmatch(typed(text, str)):
        raise ValueError(f"{text[:40]!r} is not a rational number")
    if len(text) > _LONGEST_RATIONAL:
        raise ValueError(f"a rational number has {len(text):,} characters")
    return fmpq(*map(fmpz, text.split("/")))


def _is_parameter(kind: str, parameter: fmpq) -> bool:
    """A base is positive and not 1. An exponent is negative or no integer: the other powers are polynomials."""
    if parameter.height_bits() > MAX_PARAMETER_BITS:
        return False
    if kind == "exponential":
        return parameter > 0 and parameter != 1
    return kind == "step" or parameter < 0 or parameter.q != 1


class Parser:
    """Accepts only data in the normal form that the checker relies on. `known` are the steps that may be cited."""

    def __init__(self, version: int, variables: Any) -> None:
        self._version = version
        self._variables: dict[int, Variable] = {}
        for entry in typed(variables, list):
            self._variables[fresh_id(entry, self._variables)] = self._variable(entry)
        self.variables = Variables(self._variables.items())

    def claims(self, document: dict[str, Any], known: Container[int]) -> Claims:
        ranges = document.get("parameters", []) if self._version >= _FIRST_VERSION_OF_PARAMETERS else []
        return Claims(
            self.facts(document["rows"], known),
            tuple(map(self._monomial, document["columns"])),
            self.facts(document["box"], known),
            None if document["bound"] is None else self.facts([document["bound"]], known)[0],
            typed(document["fixed_are_constants"], bool),
            parameters=tuple((typed(name, str), rational(low), rational(high)) for name, low, high in ranges),
        )

    @staticmethod
    def facts(items: Any, known: Container[int]) -> tuple[int, ...]:
        facts = _integers(items)
        if not all(map(known.__contains__, facts)):
            raise ValueError("a cited step is missing")
        return facts

    def _monomial(self, items: Any) -> Monomial:
        monomial = _integers(items)
        if list(monomial) != sorted(monomial) or not self._variables.keys() >= set(monomial):
            raise ValueError(f"{items[:8]} is not a sorted list of known variables")
        if len(monomial) > MAX_DEGREE:
            raise ValueError(f"a monomial has degree {len(monomial)}")
        return monomial

    def _poly(self, items: Any) -> Poly:
        poly = {self._monomial(monomial): rational(coefficient) for monomial, coefficient in typed(items, list)}
        if len(poly) != len(items) or not all(poly.values()):
            raise ValueError("a polynomial has a repeated or zero term")
        return poly

    def _variable(self, entry: dict[str, Any]) -> Variable:
        kind, arguments = entry["kind"], tuple(map(self._poly, entry.get("arguments", [])))
        if _ARGUMENTS.get(kind) != len(arguments) or _FIRST_VERSION_OF_KIND.get(kind, 1) > self._version:
            raise ValueError(f"variable {entry['id']} has an unknown kind or the wrong arguments")
        parameter = rational(entry["parameter"]) if kind in _WITH_PARAMETER else None
        if parameter is not None and not _is_parameter(kind, parameter):
            raise ValueError(f"variable {entry['id']} has a parameter that its kind cannot take")
        if kind in functions.KINDS and [(len(m), c) for m, c in arguments[0].items()] != [(1, 1)]:
            raise ValueError(f"variable {entry['id']} is a function of something other than one variable")
        return Variable(kind, typed(entry["name"], str) if kind in MODEL_KINDS else "", arguments, parameter)

    def step(self, entry: dict[str, Any], known: Container[int]) -> Step:
        rule, data = typed(entry["rule"], str), entry.get("data", [])
        if _FIRST_VERSION_OF_RULE.get(rule, 1) > self._version:
            raise ValueError(f"version {self._version} has no rule '{rule}'")
        if rule == "given":
            source, name, side = (typed(item, str) for item in data)
            if source not in _SOURCES:
                raise ValueError(f"a step has the unknown source {source[:40]!r}")
            data = source, name, side
        else:
            data = (typed(data[0], int), rational(data[1])) if rule == "curve" else _integers(data)
            if rule in ("instance", "copy") and min(data) < 0:
                raise ValueError(f"a step with the rule '{rule}' has a negative number")
        terms = tuple(self._term(known, *term) for term in entry.get("terms", []))
        premises, box = (self.facts(entry.get(key, []), known) for key in ("premises", "box"))
        equality = typed(entry.get("equality", False), bool)
        return Step(rule, self._poly(entry["claim"]), equality, premises, box, terms, data)

    def _term(self, known: Container[int], weight: Any, facts: Any, basis: Any, factor: Any) -> Term:
        multiplier = tuple(map(self._monomial, basis)), tuple(map(_integers, factor))
        return Term(rational(weight), self.facts(facts, known), *multiplier)
