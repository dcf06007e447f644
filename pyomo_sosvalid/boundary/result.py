"""The block that a transformation adds, built from the outcome of a search."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo

from ..algebra import polynomial as P
from ..problem import MODEL_KINDS
from ..proof.bounds import Bounds
from ..proof.certificate import Certificate
from ..proof.record import Claims
from ..search.outcome import Outcome
from .provenance import Provenance, Shared, provenance_of, remember
from .reader import Reading
from .writer import Writer, new_block


def build_block(reading: Reading, outcome: Outcome, replace: bool, define: bool, fixed_are_constants: bool) -> Any:
    """With `replace` it stands in for the nonlinear constraints; with `define` it defines its columns."""
    ledger, frame, block = outcome.ledger, outcome.frame, new_block()
    bounds = Bounds() if frame is None else frame.bounds
    writer = Writer(block, ledger.variables, reading.components)
    writer.add_columns([*(cut.coefficients for cut in outcome.cuts), outcome.objective or {}], bounds.box)
    for i, cut in enumerate(outcome.cuts):
        writer.add_row(i, cut.coefficients, cut.equality)
    replaced = list(reading.nonlinear) if replace else []
    if outcome.objective is not None:
        sense = reading.objective.sense
        objective = P.scale(outcome.objective, float(int(sense)))
        block.objective = pyo.Objective(expr=writer.linear(objective) + objective.get((), 0.0), sense=sense)
        replaced.append(reading.objective)
    twins = frame.original.items() if frame is not None else ()
    linked = frozenset(z for z, x in twins if ledger.variables[x].kind in MODEL_KINDS)
    if define:
        block.definitions = pyo.ConstraintList(starting_index=0, doc="Each added variable equals its monomial")
        for definition in writer.definitions(linked):
            block.definitions.add(definition)
    claims = Claims(
        rows=tuple(cut.fact for cut in outcome.cuts),
        columns=tuple(writer.columns),
        box=bounds.cite(P.support(writer.columns)),
        bound=outcome.bound[1] if outcome.bound else None,
        fixed_are_constants=fixed_are_constants,
    )
    ledger.prune([*claims.facts, *outcome.live_facts()])
    provenance = Provenance(
        Certificate(ledger, claims),
        replaced=replaced,
        components=reading.components,
        linked=linked,
        radius=reading.problem.radius,
        point=outcome.point,
        state=Shared((frame, outcome.blocks)) if frame is not None else None,
    )
    remember(block, provenance)
    return block


def feasible_start(reading: Reading, outcome: Outcome, block: Any) -> list[tuple[Any, float]]:
    """Values for a model that has none: a feasible point, which a global solver takes as its first incumbent."""
    point, components = outcome.point or {}, reading.components
    if not all(var.value is None and v in point for v, var in components.items()):
        return []
    columns = provenance_of(block).certificate._claims.columns
    values = outcome.ledger.variables.complete({v: point[v] for v in components}, P.support(columns))
    lifted = [(var, math.prod(values[v] for v in monomial)) for var, monomial in zip(block.lifted.values(), columns)]
    return [(var, values[v]) for v, var in components.items()] + lifted
