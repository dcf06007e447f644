"""A transformed model as an LP, MPS or NL file that says what the model says."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from flint import fmpq
from pyomo.core.expr.visitor import identify_variables, replace_expressions

from ...algebra import polynomial as P
from ...algebra.interval import Box
from ...algebra.polynomial import Poly
from ...algebra.rational import ZERO, exact, round_down, round_up
from ...algebra.variables import Variables
from ...core.files import replacing
from ...errors import InputError
from ..nl.export import write_nl
from ..quiet import quiet_pyomo
from ..read.components import Reader, bounds_of, fixed_value
from ..read.inventory import take_inventory, unconditional_constraints
from ..read.nodes import Unsupported
from ..write.provenance import added_blocks
from .linear_files import RESERVED

FORMATS = (".lp", ".mps", ".nl")
CONSTANT_COLUMN = "ONE_VAR_CONSTANT"  # Pyomo's name for the column that is always 1
_LONGEST_NAME = 150  # characters; CBC reads no longer ones in an MPS file
NEGATED = "MPS has no portable way to maximise, so the file minimises the negated objective."


class _Labels:
    """The user's names, in characters that every LP and MPS reader takes, and never the same twice."""

    def __init__(self, taken: Any = ()) -> None:
        self._taken = {CONSTANT_COLUMN, *taken}

    def new(self, name: str) -> str:
        plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        base = re.sub(r"[^A-Za-z0-9_()]", "_", plain.replace("[", "(").replace("]", ")"))[:_LONGEST_NAME]
        label = base = "_" + base if RESERVED.fullmatch(base) or base.startswith(("(", ")")) else base
        count = 1
        while label in self._taken:
            count += 1
            label = f"{base}_{count}"
        self._taken.add(label)
        return label


def file_names(model: Any, without: Any = None) -> dict[str, Any]:
    """The variable under each name in a file. The names depend on the model alone, so `verify` finds them again."""
    labels = _Labels()
    variables = {id(var): var for var in model.component_data_objects(pyo.Var) if var.parent_block() is not without}
    return {labels.new(var.name): var for var in variables.values()}


def lifted_names(own: Mapping[str, Any], count: int) -> list[str]:
    """The names of the added columns, whatever their block is called."""
    labels = _Labels(own)
    return [labels.new(f"sosvalid.lifted[{i}]") for i in range(count)]


def file_box(components: Mapping[int, Any]) -> Box:
    """The model's bounds, with each fixed variable at its value."""
    return Box(
        {
            v: (fixed_value(var),) * 2 if var.fixed and var.value is not None else bounds_of(var)
            for v, var in components.items()
        }
    )


def rounding_error(difference: Poly, box: Box) -> tuple[fmpq, bool]:
    """The least value of a linear `difference` on the box, leaving out terms that have none; and whether none was."""
    ends = [box.lowest({monomial: coefficient}) for monomial, coefficient in difference.items()]
    return sum((end for end in ends if end is not None), ZERO), all(end is not None for end in ends)


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell the format of '{path}'. End its name with {', '.join(FORMATS)}.")


def write_model(model: Any, path: Path, fixed_are_constants: bool) -> list[str]:
    """Write by extension, and return notes on the file. This uses the model up: it is rewritten on the way."""
    kind = path.suffix.lower()[1:]
    with replacing(path) as draft:
        try:
            with quiet_pyomo():
                if kind != "nl":
                    return _write_linear(model, draft, fixed_are_constants)
                write_nl(model, draft)
                return []
        except Exception as error:
            remedy = "" if kind == "nl" else " A nonlinear model needs an .nl file, and disjunctions a reformulation."
            raise InputError(f"Cannot write '{path}': {str(error).strip().rstrip('.')}.{remedy}") from None


def _write_linear(model: Any, path: Path, fixed_are_constants: bool) -> list[str]:
    kind, block = path.suffix.lower()[1:], added_blocks(model)[-1]
    own = file_names(model, without=block)
    added = zip(lifted_names(own, len(block.lifted)), block.lifted.values())
    names = {id(var): name for name, var in [*own.items(), *added]}
    _state_in_floats(model, block, fixed_are_constants)
    notes = []
    if kind == "mps":
        for objective in take_inventory(model).objectives:
            if objective.sense == pyo.maximize:
                objective.expr, objective.sense = -objective.expr, pyo.minimize
                notes.append(NEGATED)
    labels = _Labels(names.values())
    model.name = labels.new(model.name)

    def label(item: Any) -> str:
        is_writers_own = item.name == CONSTANT_COLUMN and item.parent_block() is None
        return CONSTANT_COLUMN if is_writers_own else names.get(id(item)) or labels.new(item.name)

    options: dict[str, Any] = {"labeler": label}
    if kind == "mps":
        options["skip_objective_sense"] = True  # CBC ignores that section, and GLPK rejects it
    model.write(str(path), format=kind, io_options=options)
    if notes:
        path.write_bytes(f"* {NEGATED}\n".encode() + path.read_bytes())
    return notes


def _state_in_floats(model: Any, block: Any, fixed_are_constants: bool) -> None:
    """Leave Pyomo's writer nothing to round: each fixed variable becomes a column, and each side moves outward."""
    reader = Reader(Variables(), fixed_are_constants)
    inventory = take_inventory(model)
    for item in [*unconditional_constraints(inventory), *inventory.objectives]:
        if item.parent_component() is block.cuts:
            continue  # these are floats already
        try:
            sides = reader.sides(item) if item.ctype is pyo.Constraint else {"objective": reader.objective(item)}
        except Unsupported:
            sides = None
        if sides is None or not all(map(reader.is_linear, sides.values())):
            values = {id(var): var.value for var in identify_variables(item.expr) if var.fixed}
            item.set_value(replace_expressions(item.expr, values))
        elif item.ctype is pyo.Constraint and not any(map(P.degree, sides.values())):
            item.deactivate()  # it has no variable left, and the transformation has found that it holds
        else:
            _restate(item, sides, reader)
    for var in model.component_data_objects(pyo.Var):
        if var.fixed and var.value is not None:
            var.unfix()
            var.domain, var.bounds = pyo.Reals, (var.value, var.value)


def _restate(item: Any, sides: dict[str, Poly], reader: Reader) -> None:
    """The nearest floats as coefficients, and sides that cover what this changes on the box."""
    side, poly = next(iter(sides.items()))
    body = {m: -c if side == "upper" else c for m, c in poly.items() if m}
    rounded = {m: exact(c) for m, c in P.floats(body).items()}
    box = file_box({v: reader.components[v] for v in P.support(body)})
    below = rounding_error(P.subtract(rounded, body), box)[0]
    above = -rounding_error(P.subtract(body, rounded), box)[0]
    expression = pyo.quicksum(float(c) * reader.components[v] for (v,), c in rounded.items())
    constants = {key: value.get((), ZERO) for key, value in sides.items()}
    if side == "objective":
        item.set_value(int(item.sense) * (expression + round_down(constants[side] - above)))
        return
    if side == "equal":
        constants = {"lower": constants[side], "upper": -constants[side]}
    low = round_down(below - constants["lower"]) if "lower" in constants else None
    high = round_up(above + constants["upper"]) if "upper" in constants else None
    item.set_value((low, expression, high))
