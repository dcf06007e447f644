"""From proven cuts to a Pyomo block. The block is built apart, so that a failure leaves the model untouched."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression, NPV_ProductExpression
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly, Monomial
from ...algebra.variables import Variables
from ...core.outcome import OBJECTIVE_BOUND, SET_BOUND, Addition, Cut, Outcome
from ..audit.block_audit import is_step
from ..read.domains import hull_of
from ..read.reader import Reading
from .changing_data import Prices, parameter_definitions
from .formulas import Formulas
from .provenance import Provenance, SetBound, Shared, provenance_of, remember, written_of


def build_block(
    reading: Reading, outcome: Outcome, replace: bool = False, define: bool = False, most_rows: int | None = None
) -> Any:
    """With `replace` the block stands in for the nonlinear constraints; with `define` it defines its columns."""
    block = pyo.Block(concrete=True)
    block.lifted = pyo.VarList(starting_index=0, doc="Each stands for a monomial, in scaled coordinates")
    block.cuts = pyo.Constraint(pyo.NonNegativeIntegers, doc="Proven linear rows")
    for monomial, bounds in outcome.columns.items():
        column = block.lifted.add()
        column.bounds = bounds
        if is_step(monomial, outcome.variables) and monomial[0] in reading.domain_steps:
            column.domain = pyo.Binary
    writer = Writer(block, reading.components, outcome.columns)
    writer.add_rows(outcome.cuts, 0)
    replaced = list(reading.nonlinear) if replace else []
    prices = Prices(block, reading.priced_terms) if reading.priced_terms and outcome.objective is not None else None
    if outcome.objective is not None:
        sense = reading.objective.sense
        stand_in = writer.affine(P.scale(outcome.objective, float(int(sense))))
        if prices is not None:
            stand_in += prices.change({place: writer.affine(poly) for place, poly in outcome.priced.items()})
        block.objective = pyo.Objective(expr=stand_in, sense=sense)
        replaced.append(reading.objective)
    if outcome.is_lifted and not define:
        definitions = writer.definitions_of_parameters(outcome.variables, outcome.linked, reading.problem.parameters)
        definitions = definitions[: None if most_rows is None else most_rows - len(outcome.cuts)]
    elif outcome.is_lifted:
        definitions = writer.definitions(outcome.variables, outcome.linked)
    else:
        definitions = [_objective_definition(column, reading.objective, prices) for column in block.lifted.values()]
    if define or definitions:
        block.definitions = pyo.ConstraintList(starting_index=0, doc="What each added variable stands for")
        for definition in definitions:
            block.definitions.add(definition)
    provenance = Provenance(
        outcome.proof,
        replaced=replaced,
        is_exact=not (replace and (replaced or reading.irregular)),
        components=reading.components,
        radius=reading.problem.radius,
        depth=reading.depth,
        point=outcome.point,
        state=None if outcome.state is None else Shared(outcome.state),
        snapshot=reading.snapshot,
        in_disjuncts=list(writer.in_disjuncts.values()),
        disjuncts=[disjunct_of(condition, reading.components) for condition in writer.in_disjuncts],
        set_bounds=[_set_bound(cut, reading.components) for cut in outcome.cuts if cut.kind == SET_BOUND],
        relaxed_domains=[(var, var.domain) for var in reading.irregular if replace],
        partial_objective=reading.objective if reading.has_partial_objective else None,
        objective_rows=[i for i, cut in enumerate(outcome.cuts) if cut.kind == OBJECTIVE_BOUND],
    )
    remember(block, provenance)
    provenance.written = written_of(block)
    return block


def _objective_definition(epigraph_variable: Any, objective: Any, prices: Prices | None) -> Any:
    """With the user's own expression, so that a solver finds the same structure in it as before.

    An equality would be one more nonconvex constraint, and would lock the objective's integers both ways.
    """
    value = objective.expr if prices is None else prices.nominal_objective()
    return (value if objective.sense == pyo.minimize else -value) <= epigraph_variable


def _set_bound(cut: Cut, components: Mapping[int, Any]) -> SetBound:
    (((v,), slope),) = ((monomial, c) for monomial, c in cut.coefficients.items() if monomial)
    return SetBound(
        components[v], slope < 0, 0.0 - cut.coefficients.get((), 0.0) / slope, components[v].bounds[slope < 0]
    )


def disjunct_of(condition: Monomial, components: Mapping[int, Any]) -> Any:
    """The innermost of the Disjuncts with these indicators."""
    return max((components[v].parent_block() for v in condition), key=lambda disjunct: len(disjunct.name))


class Writer:
    """Appends rows to a block. `components` gives the model's variable for each number."""

    def __init__(self, block: Any, components: Mapping[int, Any], columns: Iterable[Monomial]) -> None:
        self._block = block
        self.in_disjuncts: dict[Monomial, Any] = {}
        self._added = dict(zip(columns, block.lifted.values()))
        self._vars = {(v,): var for v, var in components.items()} | self._added
        self._units = {
            (v,): units for v, var in components.items() if (units := var.parent_component().get_units()) is not None
        }
        self._parameters = {(v,) for v, var in components.items() if not var.is_variable_type()}

    def linear(self, poly: FloatPoly) -> Any:
        """The non-constant terms. Dividing by a variable's units makes every row dimensionless."""
        units, columns = self._units, self._vars
        pairs = ((m, (c / units[m] if m in units else c, columns[m])) for m, c in poly.items() if m)
        return LinearExpression(
            [
                NPV_ProductExpression(pair) if m in self._parameters else MonomialTermExpression(pair)
                for m, pair in pairs
            ]
        )

    def affine(self, poly: FloatPoly) -> Any:
        return self.linear(poly) + poly.get((), 0.0)

    def add_rows(self, cuts: Iterable[Cut], first_index: int) -> None:
        """A row with a condition goes to a block for its Disjunct, under the index that it has among all rows."""
        own_rows = self._block.cuts
        for index, cut in enumerate(cuts, first_index):
            body, side = self.linear(cut.coefficients), 0.0 - cut.coefficients.get((), 0.0)
            relation = EqualityExpression((body, side)) if cut.equality else InequalityExpression((side, body), False)
            rows = self._block_for(cut.condition).cuts if cut.condition else own_rows
            # Pyomo's own way in, without the check of the index against an infinite set, which triples the time.
            row = rows._setitem_when_not_present(index, relation)
            if cut.big_m is not None:
                rows.parent_block().BigM[row] = cut.big_m

    def _block_for(self, condition: Monomial) -> Any:
        if condition not in self.in_disjuncts:
            self.in_disjuncts[condition] = block = pyo.Block(concrete=True)
            block.cuts = pyo.Constraint(pyo.NonNegativeIntegers, doc="Proven linear rows, where this is selected")
            # Without it, `gdp.bigm` would take a default that the user chose for other rows.
            block.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
        return self.in_disjuncts[condition]

    def definitions(self, variables: Variables, linked: Container[int]) -> list[Any]:
        """For each column, the equality that gives it its meaning. The `linked` ones have theirs among the rows.

        A step gets none, which no global solver could read. The model is exact without it.
        """
        found, formulas = [], Formulas(self._value)
        for monomial, var in self._added.items():
            if len(monomial) > 1:
                found.append(EqualityExpression((var, formulas.monomial(monomial))))
            elif monomial[0] not in linked and variables[monomial[0]].kind != "step":
                found.append(EqualityExpression((var, formulas.definition(variables[monomial[0]]))))
        return found

    def definitions_of_parameters(
        self, variables: Variables, linked: Container[int], parameters: set[int]
    ) -> list[Any]:
        return list(parameter_definitions(variables, parameters, linked, self._added, self._value))

    def _value(self, v: int) -> Any:
        var = self._vars[(v,)]
        return var / self._units[(v,)] if (v,) in self._units else var


def feasible_start(reading: Reading, outcome: Outcome, block: Any) -> list[tuple[Any, float]]:
    """Values for a model that has none: a feasible point, which a global solver takes as its first incumbent."""
    point, components = outcome.point or {}, reading.components
    is_checked = reading.problem.is_whole  # or else the point may miss a part that was not read
    if not is_checked or not all(var.value is None and v in point for v, var in components.items()):
        return []
    values = outcome.variables.complete({v: point[v] for v in components}, P.support(outcome.columns))
    own = [(var, values[v]) for v, var in components.items()]
    return own + [(var, math.prod(values[v] for v in m)) for var, m in zip(block.lifted.values(), outcome.columns)]


def attach(model: Any, block: Any, start: Sequence[tuple[Any, float]] = ()) -> None:
    """The only change to the model. It happens whole or not at all. `start` is for variables without a value."""
    provenance = provenance_of(block)
    try:
        for owner, part in zip([model, *provenance.disjuncts], [block, *provenance.in_disjuncts]):
            owner.add_component(unique_component_name(owner, "sosvalid"), part)
        for component in provenance.replaced:
            component.deactivate()
        for var, domain in provenance.relaxed_domains:
            var.domain = hull_of(domain)
        for var, upper, value, _ in provenance.set_bounds:
            (var.setub if upper else var.setlb)(value)
        for var, value in start:
            var.set_value(value, skip_validation=True)
    except BaseException:
        for var, _ in start:
            var.set_value(None)
        detach(block)
        raise


def detach(block: Any) -> None:
    """Undo `attach`, but for the start."""
    provenance = provenance_of(block)
    for component in provenance.replaced:
        component.activate()
    for var, upper, value, declared in provenance.set_bounds:
        if var.bounds[upper] == value:
            (var.setub if upper else var.setlb)(declared)
    for var, domain in provenance.relaxed_domains:
        var.domain = domain
    for part in (block, *provenance.in_disjuncts):
        if part.parent_block() is not None:
            part.parent_block().del_component(part)


def extend(block: Any, addition: Addition, with_binaries: bool, report: Any) -> None:
    """Add all the rows and columns or, after an exception, none. `with_binaries` makes each step a binary variable."""
    provenance, claims = provenance_of(block), addition.proof.claims
    first_row, first_column = len(provenance.proof.claims.rows), len(block.lifted)
    pieces: dict[int, list[int]] = {}
    for i, cut in enumerate(addition.cuts, first_row):
        if cut.partitioned is not None:
            pieces.setdefault(cut.partitioned, []).append(i)
    try:
        for bounds in addition.columns.values():
            block.lifted.add().bounds = bounds
        Writer(block, provenance.components, claims.columns).add_rows(addition.cuts, first_row)
    except BaseException:
        for component, first in (block.cuts, first_row), (block.lifted, first_column):
            for i in [i for i in component if i >= first]:
                del component[i]
        raise
    changed = {"proof": addition.proof, "report": report, "piece_rows": provenance.piece_rows | pieces}
    remember(block, dataclasses.replace(provenance, **changed))
    provenance_of(block).written = written_of(block)
    for i in (i for x in pieces for i in provenance.piece_rows.get(x, ())):
        block.cuts[i].deactivate()
    if with_binaries:
        for var, monomial in zip(block.lifted.values(), claims.columns):
            if is_step(monomial, addition.variables):
                var.domain = pyo.Binary
