"""Every component, node and domain is understood or named, and no point passes while one is left unchecked."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.cp import IntervalVar, SequenceVar
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.component import ModelComponentFactory
from pyomo.core.base.matrix_constraint import MatrixConstraint
from pyomo.core.expr.numeric_expr import ProductExpression
from pyomo.dae import ContinuousSet, DerivativeVar, Integral
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, ComplementarityList, complements
from pyomo.network import Arc, Port
from support import blank, cuts, optimum, relax

import pyomo_sosvalid as sv


def product():
    """The least x y is 1, at (1, 1). With x >= 2 it is 2."""
    model, x, y = blank((1, 3), (1, 3))
    model.cost = pyo.Objective(expr=x * y)
    return model


def with_rule(block, model):
    block.rule = pyo.Constraint(expr=model.x[0] >= 2)
    return block


def selected(model):
    disjunct = with_rule(Disjunct(concrete=True), model)
    disjunct.indicator_var.fix(True)
    return disjunct


def listed(component, entry):
    component.construct()
    component.add(entry)
    return component


def special_ordered(model):
    model.low = pyo.Var(bounds=(1, 1))
    model.slack = pyo.Var(bounds=(0, 1))
    model.c.add(model.x[0] + model.slack >= 2)
    model.members = pyo.Reference([model.low, model.slack])
    return pyo.SOSConstraint(var=model.members, sos=1)


def in_time(model):
    model.t = ContinuousSet(bounds=(0, 1))
    model.level = pyo.Var(model.t)
    return model.level


def between_ports(model):
    model.first, model.second = Port(initialize={"flow": model.x[0]}), Port(initialize={"flow": model.x[1]})
    return Arc(source=model.first, destination=model.second)


def tasks(model):
    model.task = IntervalVar(start=(0, 1), end=(1, 2))
    model.task.deactivate()
    return SequenceVar(expr=[model.task])


# Each of these says that x >= 2.
RESTRICTING = {
    "Constraint": lambda m: pyo.Constraint(expr=m.x[0] >= 2),
    "ConstraintList": lambda m: listed(pyo.ConstraintList(), m.x[0] >= 2),
    "Block": lambda m: with_rule(pyo.Block(concrete=True), m),
    "Model": lambda m: with_rule(pyo.ConcreteModel(), m),
    "ConcreteModel": lambda m: with_rule(pyo.ConcreteModel(), m),
    "AbstractModel": lambda m: with_rule(pyo.AbstractModel().create_instance(), m),
    "Disjunct": selected,
    "Disjunction": lambda m: Disjunction(expr=[[m.x[0] >= 2], [m.x[0] >= 2.5]]),
    "LogicalConstraint": lambda m: pyo.LogicalConstraint(expr=pyo.lnot(m.x[0] < 2)),
    "LogicalConstraintList": lambda m: listed(pyo.LogicalConstraintList(), pyo.lor(m.x[0] >= 2, m.x[1] >= 4)),
    "Complementarity": lambda m: Complementarity(expr=complements(m.x[0] >= 2, m.x[1] >= 1)),
    "ComplementarityList": lambda m: listed(ComplementarityList(), complements(m.x[0] >= 2, m.x[1] >= 1)),
    "SOSConstraint": special_ordered,
    "Piecewise": lambda m: pyo.Piecewise(m.x[1], m.x[0], pw_pts=[1, 2, 3], f_rule=[9, 1, 2], pw_constr_type="EQ"),
}
HARMLESS = {
    "Var": lambda m: pyo.Var(),
    "VarList": lambda m: pyo.VarList(),
    "BooleanVar": lambda m: pyo.BooleanVar(),
    "BooleanVarList": lambda m: pyo.BooleanVarList(),
    "Param": lambda m: pyo.Param(initialize=1),
    "Set": lambda m: pyo.Set(initialize=[1]),
    "RangeSet": lambda m: pyo.RangeSet(3),
    "ContinuousSet": lambda m: ContinuousSet(bounds=(0, 1)),
    "Expression": lambda m: pyo.Expression(expr=pyo.log(m.x[0] - 2)),
    "Suffix": lambda m: pyo.Suffix(),
    "BuildAction": lambda m: pyo.BuildAction(rule=lambda m: None),
    "BuildCheck": lambda m: pyo.BuildCheck(rule=lambda m: True),
    "Port": lambda m: Port(initialize={"flow": m.x[0]}),
    "Connector": lambda m: pyo.Connector(),
    "PiecewiseLinearFunction": lambda m: PiecewiseLinearFunction(points=[2, 3], function=math.sqrt),
}
NAMED = {
    "Objective": lambda m: pyo.Objective(expr=m.x[0]),
    "ObjectiveList": lambda m: listed(pyo.ObjectiveList(), m.x[0]),
    "DerivativeVar": lambda m: DerivativeVar(in_time(m)),
    "Integral": lambda m: Integral(in_time(m).index_set(), wrt=m.t, rule=lambda m, t: m.level[t]),
    "Arc": between_ports,
    "MatrixConstraint": lambda m: MatrixConstraint([1.0], [0], [0, 1], [2.0], [None], [m.x[0]]),
    "IntervalVar": lambda m: IntervalVar(start=(0, 1), end=(1, 2)),
    "SequenceVar": tasks,
}


def with_part(make):
    model = product()
    model.part = make(model)
    return model


def test_every_type_that_pyomo_registers_is_walked_below():
    assert set(ModelComponentFactory) <= {*RESTRICTING, *HARMLESS, *NAMED}


@pytest.mark.parametrize("kind", [*RESTRICTING, *HARMLESS])
def test_a_type_is_understood(kind):
    result = sv.relax_and_solve(with_part((RESTRICTING | HARMLESS)[kind]), time_limit=20)
    assert result.status == "optimal" and not result.report.skipped
    assert result.incumbent == pytest.approx(2 if kind in RESTRICTING else 1, rel=1e-3)


@declare_custom_block("Gadget", new_ctype=True)
class GadgetData(BlockData):
    pass


def sos_suffix(model):
    model.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.sosno[model.x[0]] = 1
    return "sosno"


def objective_in_a_disjunct(model):
    model.either = Disjunction(expr=[[], []])
    model.either.disjuncts[0].part = pyo.Objective(expr=model.x[0])
    return "part"


def own_type(model):
    model.part = globals()["Gadget"]()
    with_rule(model.part, model)
    return "part"


def words_as_a_domain(model):
    model.words = pyo.Set(initialize=[1, "many"])
    model.x[0].domain = model.words
    return "x[0]"


@pytest.mark.parametrize("kind", [*NAMED, sos_suffix, objective_in_a_disjunct, own_type, words_as_a_domain])
def test_anything_else_is_named_and_no_point_is_called_feasible(kind):
    model = with_part(NAMED[kind]) if kind in NAMED else product()
    name = "part" if kind in NAMED else kind(model)
    try:
        result = sv.relax_and_solve(model, work_limit=1)
    except sv.InputError as error:
        assert name in str(error)
        return
    assert (result.status, result.incumbent, model.x[0].value) == ("no incumbent", None, None)
    assert result.proven_bound == pytest.approx(1) and name in str(result)
    assert any(name in key for key in sv.get_report(cuts(model)).skipped)
    assert not len(sv.FeasibleSet(model).outer_approximation([model.x[1]]).inner_points)


def test_what_is_deactivated_is_no_obstacle():
    model = product()
    own_type(model)
    model.part.deactivate()
    assert sv.relax_and_solve(model).status == "optimal"


class Sum(ProductExpression):
    """It claims to be a product."""

    def _apply_operation(self, result):
        return sum(result)


def two_dimensional_table(model):
    corners = [(1, 1), (1, 3), (3, 1), (3, 3)]
    model.table = PiecewiseLinearFunction(points=corners, function=lambda x, y: x + y)
    return model.table(*model.x.values())


@pytest.mark.parametrize(
    ("total", "word"), [(lambda m: Sum(tuple(m.x.values())), "Sum"), (two_dimensional_table, "contrib.piecewise")]
)
def test_an_unknown_node_gets_no_rows_and_counts_for_the_points(total, word):
    """The least x y with x + y >= 4 is 3."""
    model = product()
    model.c.add(total(model) >= 4)
    result = sv.relax_and_solve(model, work_limit=2)
    assert result.bound <= 3 and word in result.report.skipped["c[1]"] and word in str(result)
    assert result.incumbent >= 3 - 1e-5 and model.x[0].value + model.x[1].value >= 4 - 1e-5


def test_a_proposition_that_is_not_read_counts_for_the_points():
    model = product()
    model.x.domain = pyo.Integers
    model.apart = pyo.LogicalConstraint(expr=pyo.all_different(*model.x.values()))
    result = sv.relax_and_solve(model, work_limit=1)
    assert "apart" in str(result) and result.bound <= 2 and result.incumbent != 1
    assert optimum(relax(model)) == pytest.approx(1)


def test_a_constraint_that_only_a_reference_puts_in_force_counts_for_the_points():
    model = product()
    model.off = with_rule(pyo.Block(concrete=True), model)
    model.alias = pyo.Reference(model.off.rule)
    model.off.deactivate()
    result = sv.relax_and_solve(model, work_limit=1.5)
    assert result.incumbent == pytest.approx(2, abs=1e-4) and "off.rule" in str(result)


PAIRS = {
    "lower bounds": (lambda x, y: complements(x >= 0, y >= 0), 1.0),
    "mixed bounds": (lambda x, y: complements(x + 1 >= 1, y <= 3), 1.0),
    "upper bounds": (lambda x, y: complements(x <= 4, y <= 3.5), 2.25),
    "a range": (lambda x, y: complements(x - 0.5, pyo.inequality(0, y, 5)), 0.25),
}


@pytest.mark.parametrize(
    ("transformation", "form"),
    [("mpec.standard_form", form) for form in PAIRS] + [("mpec.nl", form) for form in PAIRS if form != "a range"],
)  # mpec.nl itself fails on a range
def test_a_complementarity_still_holds_after_pyomo_has_restated_it(transformation, form):
    """The squared distance from (1, 2) to the nearest branch of the condition."""
    (model, x, y), (condition, distance) = blank((None, None), (None, None)), PAIRS[form]
    model.box = pyo.Constraint([0, 1], rule=lambda m, i: (-9, 2 * m.x[i], 18))
    model.pair = Complementarity(expr=condition(x, y))
    model.cost = pyo.Objective(expr=(x - 1) ** 2 + (y - 2) ** 2)
    pyo.TransformationFactory(transformation).apply_to(model)
    result = sv.relax_and_solve(model, time_limit=20)
    assert result.status == "optimal" and result.incumbent == pytest.approx(distance, abs=1e-4)
    assert np.isfinite(sv.verify(result.relaxation).bound)
