"""For each published GDP, the LP bound of our rows beside those of termwise envelopes after either reformulation."""

import logging
from unittest import mock

import harness
import pyomo.environ as pyo
from published import print_table, transformed
from published_models import GDP
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.gdp import Disjunct, GDP_Error

import pyomo_sosvalid as sv
from pyomo_sosvalid.engine import engine, objective_search, schedules


def termwise(model):
    """Each nonlinear body gets a variable, and those definitions get their envelopes over the declared bounds alone."""
    model.named = named = pyo.Block()
    named.value, named.definitions = pyo.VarList(), pyo.ConstraintList()
    for row in list(model.component_data_objects(pyo.Constraint, active=True, descend_into=(pyo.Block, Disjunct))):
        if row.body.polynomial_degree() not in (0, 1):
            value = named.value.add()
            value.bounds = compute_bounds_on_expr(row.body)
            named.definitions.add(value == row.body)
            row.set_value((row.lower, value, row.upper) if not row.equality else value == row.upper)
    with (
        mock.patch.object(objective_search, "OBJECTIVE", schedules.Schedule(schedules.ENVELOPES.in_order[:1])),
        mock.patch.multiple(engine, add_helpers=mock.DEFAULT, probe_binaries=mock.DEFAULT),
    ):
        targets = [named, harness.objective_of(model)]
        return transformed(model, "sosvalid.relax", targets=targets, assume_fixed_vars_permanent=True)


def root_bound(gdp, reformulation, seconds):
    """The LP bound; None where Pyomo lacks the bounds to reformulate, or the LP is unbounded."""
    try:
        return harness.highs_bound(transformed(gdp, reformulation), seconds, with_integers=False)
    except GDP_Error:
        return None


def measure(name, seconds):
    logging.disable(logging.WARNING)
    build = GDP[name]
    ours = transformed(build(), "sosvalid.relax", time_limit=seconds, assume_fixed_vars_permanent=True)
    sv.verify(ours)
    others = [root_bound(termwise(build()), reformulation, seconds) for reformulation in ("gdp.bigm", "gdp.hull")]
    return [name, root_bound(ours, "gdp.bigm", seconds), *others]


if __name__ == "__main__":
    print_table(__doc__, GDP, measure, ["model", "ours, gdp.bigm", "termwise, gdp.bigm", "termwise, gdp.hull"])
