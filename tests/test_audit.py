"""The tie between a proof and a model: after any change, an old certificate is rejected or is still true."""

import itertools
import math
import random

import pyomo.environ as pyo
import pytest
from mutants import read_lines, write_lines
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from released_models import infeasible
from support import ROOT, blank, disc, limited, relax

import pyomo_sosvalid as sv
from pyomo_sosvalid.pyomo_io.audit import optimum_audit

RELAX = pyo.TransformationFactory("sosvalid.relax")


def forged(path, names, steps, definitions=(), **head):
    variables = [{"id": i, "kind": "continuous", "name": name} for i, name in enumerate(names)] + list(definitions)
    plain = {"format": "pyomo-sosvalid certificate", "version": 3, "rows": [], "columns": [], "box": []}
    plain |= {"bound": None, "least": None, "point": None, "fixed_are_constants": True}
    return sv.Certificate.load(write_lines(plain | {"variables": variables, "steps": steps} | head, path / "forged"))


def given(source, name, side, claim):
    return {"rule": "given", "claim": claim, "data": [source, name, side]}


def at(values, attained):
    return {"values": values, "choices": {}, "blocks": [], "combinations": [], "attained": attained}


class Label:
    """An index that prints as another one does."""

    def __init__(self, text="unit"):
        self.text = text

    def __str__(self):
        return self.text


class Plant:
    """Three integers in blocks of their own, stated in Pyomo and in plain Python. Each change is made to both."""

    VALUES = range(-3, 5)

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        self.model = self.top = model = pyo.ConcreteModel()
        self.labels = [Label(draw.choice("ab")) for _ in range(3)]
        model.unit = pyo.Block(self.labels)
        self.blocks, self.rows = list(model.unit.values()), []
        self.ranges = [[draw.randint(-3, 0), draw.randint(1, 4)] for _ in range(3)]
        self.domains, self.is_on = [self.VALUES] * 3, [True] * 3
        for block, ends in zip(self.blocks, self.ranges):
            block.x = pyo.Var(domain=pyo.Integers, bounds=tuple(ends))
            block.row = pyo.Constraint([Label(), Label(), Label()])
        self.x = [block.x for block in self.blocks]
        for k in range(3):
            self.add_row(k)
        a, b, c = (draw.choice([-2, -1, 1, 2]) for _ in range(3))
        self.cost = lambda x: a * x[0] * x[1] + b * x[0] ** 2 + c * x[1]
        model.cost = pyo.Objective(expr=self.cost(self.x))

    def add_row(self, k):
        block, (i, j), side = self.blocks[k], self.draw.sample(range(3), 2), self.draw.randint(-2, 4)
        if index := next((index for index in block.row.index_set() if index not in block.row), None):
            block.row[index] = self.x[i] * self.x[j] + self.x[i] <= side
            self.rows.append((k, i, j, side, block.row[index]))

    def change(self):
        draw, k = self.draw, self.draw.randrange(3)
        kind = draw.choice(["bound", "crossed", "block", "row", "new row", "names", "domain", "nested"])
        if kind in ("bound", "crossed"):
            self.ranges[k] = [draw.randint(-3, 1), draw.randint(0, 4)] if kind == "bound" else [2, 1]
            self.x[k].bounds = tuple(self.ranges[k])
        elif kind == "block":
            self.is_on[k] = not self.is_on[k]
            (self.blocks[k].activate if self.is_on[k] else self.blocks[k].deactivate)()
        elif kind == "row":
            row = draw.choice(self.rows)[-1]
            (row.deactivate if row.active else row.activate)()
        elif kind == "new row":
            self.add_row(k)
        elif kind == "names":
            self.labels[k].text = draw.choice("abc")
        elif kind == "domain":
            self.domains[k] = sorted(draw.sample(self.VALUES, 4))
            self.x[k].domain = pyo.Set(initialize=self.domains[k])
            self.x[k].domain.construct()
        else:
            inner, self.top = self.top, pyo.ConcreteModel()
            self.top.scenario = inner

    def optimum(self):
        rows = [(i, j, side) for k, i, j, side, row in self.rows if self.is_on[k] and row.active]
        counted = {0, 1, *(k for k in range(3) if self.is_on[k]), *(k for row in rows for k in row[:2])}
        axes = [
            [value for value in self.domains[k] if low <= value <= high] if k in counted else [0]
            for k, (low, high) in enumerate(self.ranges)
        ]
        points = (x for x in itertools.product(*axes) if all(x[i] * x[j] + x[i] <= side for i, j, side in rows))
        return min(map(self.cost, points), default=math.inf)


def certificate_of(model):
    try:
        return sv.relax_and_solve(model, work_limit=1, load=False).certificate
    except sv.InfeasibleError as error:
        return error.certificate


def test_after_any_change_an_old_certificate_is_rejected_or_is_still_true():
    outcomes = []
    for seed in range(24):
        first = Plant(seed)
        if seed % 3 == 0:
            first.change()
        certificate = certificate_of(first.model)
        for history in range(12):
            plant = Plant(seed)
            if seed % 3 == 0:
                plant.change()
            plant.draw.seed(history)
            for changes in range(4):
                try:
                    found = sv.verify(plant.model, certificate)
                except sv.VerificationError:
                    assert changes, "it has to hold for the model as it was"
                    outcomes.append("rejected")
                else:
                    optimum = plant.optimum()
                    assert found.bound is None or found.bound <= optimum
                    assert found.attained is None or optimum <= found.attained
                    assert not found.infeasible or optimum == math.inf
                    outcomes += ["accepted"] * bool(changes)
                plant.change()
    assert min(outcomes.count("accepted"), outcomes.count("rejected")) > 150


def crossed_bounds(name):
    return [
        given("bound", name, "lower", [[[0], "1"], [[], "-5"]]),
        given("bound", name, "upper", [[[0], "-1"], [[], "3"]]),
        {"rule": "sum", "claim": [[[], "-2"]], "terms": [["1", [0], [], []], ["1", [1], [], []]]},
    ]


def test_crossed_bounds_count_only_where_the_variable_is_in_force(tmp_path):
    model, x = blank((0, 2))
    model.unit, model.part = pyo.Block(), pyo.Block()
    model.unit.p = pyo.Var(bounds=(5, 3))
    certificate = forged(tmp_path, ["unit.p"], crossed_bounds("unit.p"), rows=[2])
    assert sv.verify(model, certificate).infeasible
    with pytest.raises(sv.VerificationError):
        sv.verify(model.part, certificate)
    model.unit.deactivate()
    with pytest.raises(sv.VerificationError, match="'unit.p', which is not active"):
        sv.verify(model, certificate)
    model.c.add(x <= model.unit.p)
    assert sv.verify(model, certificate).infeasible


def test_a_point_needs_values_for_the_variables_of_a_disjunct_that_it_does_not_select(tmp_path):
    model, x = blank((0, 2))
    model.unit = pyo.Block()
    model.unit.p = pyo.Var(bounds=(3, 5))
    model.unit.deactivate()
    model.either = Disjunction(expr=[[x <= 1], [x >= model.unit.p]])
    indicators = {d.binary_indicator_var.name: str(1 - k) for k, d in enumerate(model.either.disjuncts)}
    certificate = forged(tmp_path, [], [], point=at({"x[0]": "0"} | indicators, "0"))
    assert sv.verify(model, certificate).attained == 0
    model.unit.p.setlb(6)
    with pytest.raises(sv.VerificationError, match="unit.p"):
        sv.verify(model, certificate)


def test_components_that_print_alike_are_solved_and_proven():
    model, labels = pyo.ConcreteModel(), [Label(), Label()]
    model.x = pyo.Var(labels, bounds=(0, 10))
    model.cap = pyo.Constraint(labels, rule=lambda m, i: m.x[i] ** 2 <= (4, 9)[labels.index(i)])
    model.gain = pyo.Objective(expr=sum(model.x.values()), sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = pyo.SolverFactory("sosvalid").solve(model, work_limit=1).solve_result
    found = sv.verify(model, result.certificate)
    assert 4.999 < found.attained <= 5 <= found.bound < 5.01
    assert [model.dual[row] for row in model.cap.values()] == pytest.approx([1 / 4, 1 / 6], rel=1e-4)
    assert result.to_dict()["values"] == pytest.approx({"x[unit]#1": 2, "x[unit]": 3})


OUTSIDE_A_DOMAIN = {
    "in a branch": lambda m, x: pyo.Constraint(expr=pyo.Expr_if(x >= 1, m.f(x), 0) <= 9),
    "in a nested branch": lambda m, x: pyo.Constraint(expr=pyo.Expr_if(x <= 0, 1, pyo.Expr_if(x >= 1, m.f(x), 0)) <= 9),
    "in a named branch": lambda m, x: pyo.Constraint(
        expr=pyo.Expr_if(x <= 0, m.e, 0) + pyo.Expr_if(x >= 1, m.e, 0) <= 9
    ),
    "in a complementarity": lambda m, x: Complementarity(expr=complements(m.f(x) <= 9, x - x >= 0)),
    "in a proposition": lambda m, x: pyo.LogicalConstraint(expr=pyo.lor(m.f(x) <= 9, x >= 9)),
    "cancelled": lambda m, x: pyo.Constraint(expr=pyo.Expr_if(x >= 1, 0 * pyo.log(3 - x) + x, 0) <= 9),
    "cancelled beside a branch": lambda m, x: pyo.Constraint(expr=pyo.Expr_if(x >= 1, x, 0) + 0 / (x - 5) <= 9),
    "a power of 0": lambda m, x: pyo.Constraint(expr=pyo.Expr_if(x >= 1, 0 ** (3 - x), 0) <= 9),
}


@pytest.mark.parametrize("name", OUTSIDE_A_DOMAIN)
def test_a_point_has_to_lie_in_each_function_s_domain(name, tmp_path):
    """Each has a value at 2, and none at 5."""
    model, x = blank((0, 5))
    model.f = PiecewiseLinearFunction(points=[0, 1, 2], function=lambda t: -t * t)
    model.e = pyo.Expression(expr=model.f(x) + 1)
    model.part = OUTSIDE_A_DOMAIN[name](model, x)
    point = {"choices": {"part": 1} if "complementarity" in name else {}}
    assert sv.verify(model, forged(tmp_path, [], [], point=at({"x[0]": "2"}, "0") | point)).attained == 0
    with pytest.raises(sv.VerificationError, match="point"):
        sv.verify(model, forged(tmp_path, [], [], point=at({"x[0]": "5"}, "0") | point))


def test_the_bound_uses_a_domain_only_where_its_branch_is_taken():
    """Past 2 the function has no value, and below -1 it needs none."""
    for other, optimum in (0, -4), (1, -6):
        model, x = blank((-6, 5))
        model.f = PiecewiseLinearFunction(points=[0, 1, 2], function=lambda t: -t * t)
        model.cost = pyo.Objective(expr=pyo.Expr_if(x >= -1, model.f(x), other * x))
        found = sv.verify(model, sv.relax_and_solve(model, work_limit=2).certificate)
        assert optimum - 0.01 < found.bound <= optimum <= found.attained < optimum + 0.01


def test_two_sides_that_contradict_each_other_are_rejected(monkeypatch, tmp_path):
    """Whatever hole let each of them pass."""
    model = disc()
    sv.relax_and_solve(model, work_limit=1).certificate.save(tmp_path / "proof")
    document = read_lines(tmp_path / "proof")
    document["point"]["attained"] = "-2"
    monkeypatch.setattr(optimum_audit, "check_witness", lambda *arguments: None)
    with pytest.raises(sv.VerificationError, match="contradicts itself"):
        sv.verify(model, sv.Certificate.load(write_lines(document, tmp_path / "proof")))


@pytest.mark.parametrize("name", ["certificate-1-infeasible.json", "certificate-3-infeasible.gz"])
def test_a_proof_of_infeasibility_says_so(name):
    found = sv.verify(infeasible(), sv.Certificate.load(ROOT / "tests" / "data" / name))
    assert found.infeasible and found.to_dict()["infeasible"]
    assert "infeasible" in str(found) and "infeasible" in found._repr_html_()
    assert not sv.verify(relax(disc())).infeasible


def test_rows_verify_in_an_extensive_form():
    """The parent has variables of the same names, which the scenarios use."""
    parent, *first_stage = blank((0, 4), (0, 4))
    rows = 0
    for k in range(2):
        scenario, x, y = blank((0, 4), (0, 4))
        scenario.c.add(x * y >= 2 + k)
        scenario.cost = pyo.Objective(expr=x * x + y)
        RELAX.apply_to(scenario, **limited({}))
        before, certificate = sv.verify(scenario), sv.get_certificate(scenario)
        parent.add_component(f"scenario{k}", scenario)
        scenario.link = pyo.Constraint(expr=x + y == sum(first_stage))
        assert sv.verify(scenario) == sv.verify(scenario, certificate) == before
        scenario.sosvalid.objective.deactivate()
        assert not sv.get_report(scenario).stale
        rows += before.rows
    outer = pyo.ConcreteModel()
    outer.study = parent
    assert {sv.verify(model).rows for model in (parent, outer, outer.clone())} == {rows}
    scenario.c[1].set_value(x * y >= 1)
    with pytest.raises(sv.VerificationError, match="differs"):
        sv.verify(outer)


def test_a_domain_that_is_replaced_after_relaxing_is_noticed():
    model, x = blank((None, None))
    model.sizes, model.more = pyo.Set(initialize=[-2, 2]), pyo.Set(initialize=[-2, 0, 2])
    x.domain, model.cost = model.sizes, pyo.Objective(expr=x * x)
    RELAX.apply_to(model, **limited({}))
    assert sv.verify(model).bound > 3.9
    x.domain = model.more
    with pytest.raises(sv.VerificationError):
        sv.verify(model)


def long_number(seed, digits):
    """It compresses well, and is in lowest terms but for a small factor."""
    return f"{seed}" + "1234567" * (digits // 7) + "1"


def many_denominators(monomials):
    return [[monomial, f"1/{long_number(k + 1, 80)}"] for k, monomial in enumerate(monomials)]


def assumed(claim):
    return {"rule": "assume", "claim": claim}


def repeated(step):
    return [{"rule": "sum", "claim": []} | step] * 300


LONG_BOUND = [[[0], f"{long_number(3, 40000)}/{long_number(7, 40000)}"], [[], f"1/{long_number(5, 40000)}"]]
EVEN_POWERS = [[0] * (2 * k) for k in range(120)]
COSTLY = {
    "long bounds in a box": [assumed(LONG_BOUND), *repeated({"box": [0], "claim": [[[0, 0], "1"]]})],
    "a long weight": [
        assumed(many_denominators(EVEN_POWERS)),
        *repeated({"terms": [[long_number(1, 200), [0, 0], [], []]]}),
    ],
    "a sum that grows": [
        assumed([[monomial, f"-1/{long_number(k + 1, 500)}"] for k, monomial in enumerate(EVEN_POWERS)]),
        *repeated({"terms": [["1", [0], [], []]]}),
    ],
}


@pytest.mark.parametrize("name", COSTLY)
def test_a_small_file_cannot_ask_for_much_arithmetic(name, tmp_path):
    with pytest.raises(sv.VerificationError, match="more work"):
        sv.verify(blank((0, 2))[0], forged(tmp_path, ["x[0]"], COSTLY[name]))


def test_nor_can_the_check_of_a_domain(tmp_path):
    model, x, y = blank((0, 2), (0, None))
    model.c.add(x + y <= 4)
    steps = [
        given("bound", "x[0]", "lower", [[[0], "1"]]),
        given("constraint", "c[1]", "upper", [[[0], "-1"], [[1], "-1"], [[], "4"]]),
    ]
    steps.append({"rule": "sum", "claim": [[[1], "-1"], [[], "7" * 20000]], "terms": [["1", [1], [], []]], "box": [0]})
    quotient = {"id": 2, "kind": "quotient", "arguments": [[[[], "1"]], [[[1] * 255, "1"], [[], "1"]]]}
    with pytest.raises(sv.VerificationError, match="more work"):
        sv.verify(model, forged(tmp_path, ["x[0]", "x[1]"], steps, [quotient]))


def test_nor_can_a_point(tmp_path):
    model, *x = blank(*[(0, 2)] * 6)
    model.c.add(sum(map(math.prod, itertools.combinations_with_replacement(x, 5))) <= 1)
    values = {var.name: f"1/{long_number(k + 1, 5900)}" for k, var in enumerate(x)}
    with pytest.raises(sv.VerificationError, match="more work"):
        sv.verify(model, forged(tmp_path, [], [], point=at(values, "0")))
