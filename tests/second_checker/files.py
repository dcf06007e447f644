"""The section "The file"."""

import gzip
import json
import re
from fractions import Fraction
from types import SimpleNamespace

from .functions import FUNCTIONS
from .polynomials import need, single

FORMAT = "pyomo-sosvalid certificate"
OWN = ("continuous", "integer", "binary")
ARGUMENTS = dict.fromkeys(OWN, 0) | dict.fromkeys(FUNCTIONS, 1) | {"polynomial": 1, "quotient": 2, "general_power": 2}
FROM_VERSION_2 = ("circle", "addition", "logarithm", "general_power", "step")


def rational(text):
    need(re.fullmatch(r"-?[0-9]+(/[1-9][0-9]*)?", text), "no rational")
    return Fraction(text)


def integers(items):
    need(type(items) is list and all(type(item) is int for item in items), "no list of integers")
    return tuple(items)


def load(path):
    content = path.read_bytes()
    if not content.startswith(b"\x1f\x8b"):
        head = json.loads(content)
        need(head["version"] in (1, 2, 4) and head["format"] == FORMAT, "an unknown format")
        return _of_one_object(head, head["lemmas"] if head["version"] == 4 else [])
    head, *records = map(json.loads, gzip.decompress(content).splitlines())
    need(head["version"] in (3, 4) and head["format"] == FORMAT, "an unknown format")
    (count,) = integers([head["lemmas"]]) if head["version"] == 4 else (0,)
    lemmas, records = records[:count], records[count:]
    need(integers([head["steps"]]) == (len(records),), "a wrong first line")
    if head["version"] == 4:
        _add_up_differences(head, records)
    return _proof(head, [record | {"id": number} for number, record in enumerate(records)], lemmas)


def _of_one_object(head, lemmas):
    return _proof(head | {"least": None, "point": None}, [record | {"forget": []} for record in head["steps"]], lemmas)


def _add_up_differences(head, records):
    last = {}

    def ids(kind, differences):
        found = []
        for difference in integers(differences):
            last[kind] = last.get(kind, 0) + difference
            found.append(last[kind])
        return found

    def name(pair):
        last["name"] = last.get("name", "")[: pair[0]] + pair[1]
        return last["name"]

    def poly(terms):
        return [[ids("variable", monomial), coefficient] for monomial, coefficient in terms]

    for item in head["variables"]:
        (item["id"],) = ids("variable", [item["id"]])
        item |= {"name": name(item["name"])} if "name" in item else {"arguments": list(map(poly, item["arguments"]))}
    head["columns"] = [ids("variable", column) for column in head["columns"]]
    head["rows"], head["box"] = ids("step", head["rows"]), ids("step", head["box"])
    last.clear()
    for step in records:
        step["claim"] = poly(step["claim"])
        if step["rule"] == "instance":
            step["data"][:-1] = ids("variable", step["data"][:-1])
        if step["rule"] == "given":
            step["data"][1] = name(step["data"][1])
        for term in step.get("terms", []):
            term[1] = ids("step", term[1])
        for key in "premises", "box", "forget":
            step[key] = ids("step", step.get(key, []))


def _proof(head, records, lemmas):
    need(type(head["fixed_are_constants"]) is bool, "foreign")
    (version,) = integers([head["version"]])
    need(type(head["variables"]) is list, "no list of variables")
    proof = SimpleNamespace(head=head, version=version, variables={}, steps={})
    proof.lemmas = [_of_one_object(lemma | {"version": version}, []) for lemma in lemmas]
    for record in head["variables"]:
        _add_variable(proof, record)
    known = set()
    for record in records:
        _add_step(proof, record, known)
    proof.box, proof.bound = integers(head["box"]), head["bound"]
    proof.conclusions = integers(head["rows"]) + proof.box + integers([] if proof.bound is None else [proof.bound])
    need(known.issuperset(proof.conclusions), "a conclusion is missing")
    for column in head["columns"]:
        _monomial(proof, column)
    return proof


def _monomial(proof, items):
    need(list(integers(items)) == sorted(items) and proof.variables.keys() >= set(items), "no monomial")
    return tuple(items)


def _poly(proof, items):
    poly = {_monomial(proof, monomial): rational(coefficient) for monomial, coefficient in items}
    need(type(items) is list and len(poly) == len(items) and all(poly.values()), "no polynomial")
    return poly


def _add_variable(proof, record):
    (v,), kind = integers([record["id"]]), record["kind"]
    arguments = [_poly(proof, argument) for argument in record.get("arguments", [])]
    need(len(arguments) == ARGUMENTS[kind] and (proof.version > 1 or kind not in FROM_VERSION_2), "a wrong kind")
    need(all(u < v for poly in arguments for monomial in poly for u in monomial), "defined from a later variable")
    parameter = rational(record["parameter"]) if kind in ("power", "exponential", "step") else None
    need(kind != "power" or parameter < 0 or parameter.denominator > 1, "a polynomial power")
    need(kind != "exponential" or 0 < parameter != 1, "a wrong base")
    item = SimpleNamespace(kind=kind, arguments=arguments, parameter=parameter, name=None, x=None)
    if kind in FUNCTIONS:
        ((item.x,),) = arguments[0]
        need(arguments[0] == single(item.x), "a function of a multiple")
    if kind in OWN:
        item.name = record["name"]
        need(type(item.name) is str and all(item.name != other.name for other in proof.variables.values()), "a name")
    need(v not in proof.variables and item not in proof.variables.values(), "a variable occurs twice")
    proof.variables[v] = item


def _add_step(proof, record, known):
    (number,) = integers([record["id"]])
    step = SimpleNamespace(rule=record["rule"], claim=_poly(proof, record["claim"]), data=record.get("data", []))
    step.equality = record.get("equality", False)
    step.premises, step.box = integers(record.get("premises", [])), integers(record.get("box", []))
    step.terms = [
        (rational(weight), integers(facts), [_monomial(proof, m) for m in basis], list(map(integers, factor)))
        for weight, facts, basis, factor in record.get("terms", [])
    ]
    if step.rule == "curve":
        step.data = *integers(step.data[:1]), rational(step.data[1])
    elif step.rule == "given":
        need(len(step.data) == 3 and all(type(item) is str for item in step.data), "no source")
    else:
        step.data = integers(step.data)
    step.cited = {*step.premises, *step.box, *(fact for term in step.terms for fact in term[1])}
    need(type(step.equality) is bool and (proof.version > 1 or step.rule not in FROM_VERSION_2), "a wrong step")
    need(known >= step.cited and number not in proof.steps, "a cited step is missing")
    proof.steps[number] = step
    known.add(number)
    forgotten = integers(record.get("forget", []))
    need(known.issuperset(forgotten), "a forgotten step is missing")
    known.difference_update(forgotten)
