"""The certificate file: versioned JSON, as docs/certificates.md specifies it."""

from __future__ import annotations

import json
import re
from typing import Any

from flint import fmpq, fmpz

from ..algebra import functions
from ..algebra.polynomial import Monomial, Poly
from ..algebra.variables import MODEL_KINDS, OPERATIONS, Variable, Variables
from .proof import NEWEST_VERSION, Claims, Proof
from .refusal import BadFile
from .steps import Step, Term
from .work import MAX_BITS, MAX_DEGREE, MAX_PARAMETER_BITS

FORMAT = "pyomo-sosvalid certificate"
_RATIONAL = re.compile(r"-?[0-9]+(/[1-9][0-9]*)?")
_LONGEST_RATIONAL = MAX_BITS * 3 // 10  # characters; a decimal digit holds 3.3 bits
_ARGUMENTS = {**dict.fromkeys(MODEL_KINDS, 0), **dict.fromkeys(functions.NAMES, 1), **OPERATIONS}
_FIRST_VERSION_OF_RULE = {"circle": 2, "addition": 2, "logarithm": 2}
_FIRST_VERSION_OF_KIND = {"general_power": 2, "step": 2}
_SOURCES = ("constraint", "bound", "objective", "radius")
_AGAIN = "Save the certificate again."


def dumps(proof: Proof) -> str:
    claims = proof.claims
    document = {
        "format": FORMAT,
        "version": proof.version,
        "fixed_are_constants": claims.fixed_are_constants,
        "rows": claims.rows,
        "columns": claims.columns,
        "box": claims.box,
        "bound": claims.bound,
        "variables": [_dump_variable(v, item) for v, item in proof.variables.items()],
        "steps": [_dump_step(number, step) for number, step in proof.steps.items()],
    }
    return json.dumps(document, separators=(",", ":")) + "\n"


def _dump_poly(poly: Poly) -> list[Any]:
    return [[monomial, str(coefficient)] for monomial, coefficient in poly.items()]


def _dump_variable(v: int, item: Variable) -> dict[str, Any]:
    if item.kind in MODEL_KINDS:
        return {"id": v, "kind": item.kind, "name": item.name}
    parameter = {} if item.parameter is None else {"parameter": str(item.parameter)}
    return {"id": v, "kind": item.kind, "arguments": list(map(_dump_poly, item.arguments)), **parameter}


def _dump_step(number: int, step: Step) -> dict[str, Any]:
    optional = {
        "equality": step.equality,
        "premises": step.premises,
        "box": step.box,
        "terms": [[str(term.weight), term.facts, term.basis, term.factor] for term in step.terms],
        "data": [str(item) if isinstance(item, fmpq) else item for item in step.data],
    }
    return {
        "id": number,
        "rule": step.rule,
        "claim": _dump_poly(step.claim),
        **{k: v for k, v in optional.items() if v},
    }


def loads(content: bytes) -> Proof:
    """The proof that a file holds, in any released version. Raises `BadFile`."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise BadFile(f"is damaged or is not JSON ({error}). {_AGAIN}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise BadFile(f"is not a {FORMAT}. Pass a file that Certificate.save wrote.")
    version = document.get("version")
    if type(version) is int and version > NEWEST_VERSION:
        raise BadFile(
            f"has format version {version}, and this release reads up to {NEWEST_VERSION}. Upgrade pyomo-sosvalid."
        )
    try:
        if _typed(version, int) < 1:
            raise ValueError(f"there is no version {version}")
        return _Parser(document).proof
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise BadFile(f"is damaged ({detail}). {_AGAIN}") from None


def _typed(item: Any, kind: type) -> Any:
    if type(item) is not kind:
        raise TypeError(f"{str(item)[:40]!r} is not of type {kind.__name__}")
    return item


def _integers(items: Any) -> tuple[int, ...]:
    return tuple(_typed(item, int) for item in _typed(items, list))


def _rational(text: Any) -> fmpq:
    if not _RATIONAL.fullmatch(_typed(text, str)):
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


class _Parser:
    """Accepts only data in the normal form that the checker relies on."""

    def __init__(self, document: dict[str, Any]) -> None:
        self._version: int = document["version"]
        self._variables: dict[int, Variable] = {}
        self._steps: dict[int, Step] = {}
        for entry in _typed(document["variables"], list):
            self._variables[self._fresh(entry, self._variables)] = self._variable(entry)
        for entry in _typed(document["steps"], list):
            self._steps[self._fresh(entry, self._steps)] = self._step(entry)
        claims = Claims(
            self._facts(document["rows"]),
            tuple(map(self._monomial, document["columns"])),
            self._facts(document["box"]),
            None if document["bound"] is None else self._facts([document["bound"]])[0],
            _typed(document["fixed_are_constants"], bool),
        )
        self.proof = Proof(Variables(self._variables.items()), self._steps, claims, self._version)

    @staticmethod
    def _fresh(entry: dict[str, Any], table: dict[int, Any]) -> int:
        if _typed(entry["id"], int) in table:
            raise ValueError(f"the id {entry['id']} occurs twice")
        return entry["id"]

    def _facts(self, items: Any) -> tuple[int, ...]:
        facts = _integers(items)
        if not all(fact in self._steps for fact in facts):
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
        poly = {self._monomial(monomial): _rational(coefficient) for monomial, coefficient in _typed(items, list)}
        if len(poly) != len(items) or not all(poly.values()):
            raise ValueError("a polynomial has a repeated or zero term")
        return poly

    def _variable(self, entry: dict[str, Any]) -> Variable:
        kind, arguments = entry["kind"], tuple(map(self._poly, entry.get("arguments", [])))
        if _ARGUMENTS.get(kind) != len(arguments) or _FIRST_VERSION_OF_KIND.get(kind, 1) > self._version:
            raise ValueError(f"variable {entry['id']} has an unknown kind or the wrong arguments")
        parameter = _rational(entry["parameter"]) if kind in functions.WITH_PARAMETER else None
        if parameter is not None and not _is_parameter(kind, parameter):
            raise ValueError(f"variable {entry['id']} has a parameter that its kind cannot take")
        if kind in functions.NAMES and [(len(m), c) for m, c in arguments[0].items()] != [(1, 1)]:
            raise ValueError(f"variable {entry['id']} is a function of something other than one variable")
        return Variable(kind, _typed(entry["name"], str) if kind in MODEL_KINDS else "", arguments, parameter)

    def _step(self, entry: dict[str, Any]) -> Step:
        rule, data = _typed(entry["rule"], str), entry.get("data", [])
        if _FIRST_VERSION_OF_RULE.get(rule, 1) > self._version:
            raise ValueError(f"version {self._version} has no rule '{rule}'")
        if rule == "given":
            source, name, side = (_typed(item, str) for item in data)
            if source not in _SOURCES:
                raise ValueError(f"step {entry['id']} has the unknown source {source[:40]!r}")
            data = source, name, side
        else:
            data = (_typed(data[0], int), _rational(data[1])) if rule == "curve" else _integers(data)
        terms = tuple(
            Term(
                _rational(weight), self._facts(facts), tuple(map(self._monomial, basis)), tuple(map(_integers, factor))
            )
            for weight, facts, basis, factor in entry.get("terms", [])
        )
        premises, box = (self._facts(entry.get(key, [])) for key in ("premises", "box"))
        equality = _typed(entry.get("equality", False), bool)
        return Step(rule, self._poly(entry["claim"]), equality, premises, box, terms, data)
