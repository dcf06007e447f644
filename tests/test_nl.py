"""Reading AMPL's .nl files. Expected values come from the format's definition, Python, and POUNCE's reader."""

import itertools
import math
import pickle
import random
from fractions import Fraction

import nl_files
import pounce
import pyomo.environ as pyo
import pytest
from nl_files import BINARY, COUNTS, EVERYTHING, TEXT
from pyomo.mpec import Complementarity

import pyomo_sosvalid as sv
from pyomo_sosvalid.cli import main
from pyomo_sosvalid.core import limits
from pyomo_sosvalid.pyomo_io.solve.evaluation import Evaluator

FREE = "b; 3; 3"


@pytest.fixture
def read(tmp_path):
    def read(content, **counts):
        if counts or (isinstance(content, str) and ";" in content):
            content = nl_files.text(content, **counts)
        (tmp_path / "m.nl").write_bytes(content if isinstance(content, bytes) else content.encode())
        return sv.read_nl(tmp_path / "m.nl")

    return read


def members(model, kind):
    return list(model.component_data_objects(kind))


def at(model, expression, *point):
    for var, value in zip(members(model, pyo.Var), point):
        var.set_value(value, skip_validation=True)
    return Evaluator().value(expression)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        BINARY,
        nl_files.binary(EVERYTHING, order=">", **COUNTS),
        TEXT.replace("\n", "\r\n"),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "  \n") + "\n\n",
    ],
    ids=["text", "binary", "big-endian", "crlf", "bom", "utf-16", "blanks"],
)
def test_every_segment_is_read(content, read):
    m = read(content)
    assert [(v.bounds, v.is_integer(), v.value) for v in m.x.values()] == [
        ((0, 1), False, 0.1),
        ((None, 1), False, None),
        ((0, 5), True, 3),
        ((0, None), False, None),
    ]
    assert [(c.lb, c.ub) for c in m.c.values()] == [(-1, 2), (None, 4), (0.25, None), (None, None), (2, 2)]
    x, y, z, w = 0.75, -2.0, 4.0, 0.5
    defined = x - 3 * y + math.exp(x)
    assert [at(m, c.body, x, y, z, w) for c in m.c.values()] == pytest.approx([x * y, x + z, defined**2, y, 1.5 - y])
    assert pyo.value(m.objective[0]) == pytest.approx(2 * z + defined**2 + 7) and m.objective[0].sense == pyo.maximize
    assert [at(m, m.logical[0].expr, x, y, z) for x, z in ((0.5, 0), (0.6, 1), (0.6, 2))] == [1, 0, 1]
    assert len(members(m, Complementarity)) == 1
    assert (m.priority[m.x[0]], m.priority[m.x[2]], m.scale[m.c[1]], m.level[m], m.dual[m.c[1]]) == (
        5,
        -1,
        0.25,
        4,
        -0.5,
    )


def test_a_model_with_every_segment_is_solved_and_certified(read):
    """The equation gives y = -1/2. The complementarity lets z be anything, so x + z <= 4 decides."""
    candidates = [(1, 3), (0, 4)]
    best = max(2 * z + (x + 1.5 + math.exp(x)) ** 2 + 7 for x, z in candidates)
    result = sv.relax_and_solve(pickle.loads(pickle.dumps(read(TEXT))), work_limit=3)
    found = sv.verify(read(BINARY), result.certificate)
    assert found.attained <= best + 1e-9 and best <= found.bound <= best * 1.002


NUMERIC = {
    "o0; v0; v1": lambda x, y: x + y,
    "o1; v0; o1; v1; o1; v0; n2": lambda x, y: x - (y - (x - 2)),
    "o1; o1; o0; v0; v1; o0; v0; n1; o54; 3; v1; v1; n3": lambda x, y: x + y - (x + 1) - (2 * y + 3),
    "o3; v0; v1": lambda x, y: x / y,
    "o5; v1; v0": lambda x, y: y**x,
    "o6; v0; v1": lambda x, y: max(x - y, 0),
    "o11; 3; v0; v1; n0.5": lambda x, y: min(x, y, 0.5),
    "o12; 2; v0; v1": max,
    "o13; v0": lambda x, y: math.floor(x),
    "o14; v0": lambda x, y: math.ceil(x),
    "o15; v0": lambda x, y: abs(x),
    "o16; v0": lambda x, y: -x,
    "o35; o29; v0; v1; v0; n7": lambda x, y: x if x > y else 7,
    "o35; o21; o29; v0; n0; o22; o43; v0; n0; n1; n2": lambda x, y: 1 if x > 0 and math.log(x) < 0 else 2,
    "o59; 3; o22; v0; n0; o22; v1; n0.5; n1": lambda x, y: (x < 0) + (y < 0.5) + 1,
    "o60; 3; n1; o14; v0; o14; v1": lambda x, y: (math.ceil(x) == 1) + 1,
    "o64; 3; n2; n-1; n-3; n0.5; n4; v0": lambda x, y: 2 * x + 5 if x < -1 else -3 * x if x < 0.5 else 4 * x - 3.5,
    "o76; v1; n1.5": lambda x, y: y**1.5,
    "o77; v0": lambda x, y: x * x,
    "o78; n2; v0": lambda x, y: 2**x,
    "o52; o0; v1; n1": lambda x, y: math.acosh(y + 1),
}
NAMES = "tanh tan sqrt sinh sin log10 log exp cosh cos atanh - atan asinh asin - acos"
NUMERIC |= {
    f"o{code}; v1": lambda x, y, name=name: getattr(math, name)(y)
    for code, name in enumerate(NAMES.split(), 37)
    if name != "-"
}


@pytest.mark.parametrize("body", NUMERIC)
def test_each_operator_has_its_value_and_a_valid_bound(body, read):
    m, draw = read(f"O0 0; {body}; b; 0 -2 2; 0 0.1 0.9"), random.Random(0)
    points = [(draw.uniform(-2, 2), draw.uniform(0.1, 0.9)) for _ in range(30)]
    values = [NUMERIC[body](*point) for point in points]
    assert [at(m, m.objective[0].expr, *point) for point in points] == pytest.approx(values)
    assert sv.verify(m, sv.relax_and_solve(m, work_limit=0.1).certificate).bound <= min(values)


A, B, C = "o24; v0; n1", "o28; v1; n1", "o29; v2; n0"
COUNT = f"n2; o59; 3; {A}; {B}; {C}"
LOGICAL = {
    f"o20; {A}; {B}": lambda a, b, c: a or b,
    f"o21; {A}; o34; {B}": lambda a, b, c: a and not b,
    "o30; v0; v2": lambda a, b, c: a != c,
    f"o70; 3; {A}; {B}; {C}": lambda a, b, c: a and b and c,
    f"o71; 3; {A}; {B}; {C}": lambda a, b, c: a or b or c,
    f"o72; {A}; {B}; {C}": lambda a, b, c: b if a else c,
    f"o72; {A}; {B}; n1": lambda a, b, c: b or not a,
    f"o73; {A}; {C}": lambda a, b, c: a == c,
    f"o62; {COUNT}": lambda *each: sum(each) >= 2,
    f"o63; {COUNT}": lambda *each: sum(each) <= 2,
    f"o66; {COUNT}": lambda *each: sum(each) == 2,
    f"o67; {COUNT}": lambda *each: sum(each) < 2,
    f"o68; {COUNT}": lambda *each: sum(each) > 2,
    f"o69; {COUNT}": lambda *each: sum(each) != 2,
    "o20; o23; v0; n0; o28; o3; v1; v0; n1": lambda a, b, c: not a or b,  # it holds where the quotient has no value
}


@pytest.mark.parametrize("body", LOGICAL)
def test_each_connective_as_a_constraint_and_as_a_condition(body, read):
    rest = "b; 0 0 1; 0 0 1; 0 0 1; G0 3; 0 1; 1 -2; 2 4"
    m = read(f"L0; {body}; O0 0; o35; {body}; n0; n9; {rest}", variables=3, logical=1, discrete="3 0 0 0 0")
    costs = {point: point[0] - 2 * point[1] + 4 * point[2] for point in itertools.product((0, 1), repeat=3)}
    for point, cost in costs.items():
        assert at(m, m.logical[0].expr, *point) == bool(LOGICAL[body](*point))
        assert at(m, m.objective[0].expr, *point) == cost + (0 if LOGICAL[body](*point) else 9)
    best = min(cost for point, cost in costs.items() if LOGICAL[body](*point))
    result = sv.relax_and_solve(m, work_limit=1)
    assert result.incumbent == best and result.proven_bound <= best


@pytest.mark.parametrize(
    ("bounds", "kind", "side", "best"),
    [("2 0", 1, -1, 1), ("2 2", 1, -1, 2), ("1 0", 2, -1, 0), ("1 3", 2, -1, 1), ("0 2 3", 3, -1, 2), ("3", 0, -1, 1)]
    + [("0 -3 0", 3, -1, 0), ("0 0 3", 3, -1, 1)],
)
def test_a_complementarity_has_the_one_solution_of_a_monotone_function(bounds, kind, side, best, read):
    body = f"C0; n{side}; O0 0; o5; o0; v0; n9; n2; r; 5 {kind} 1; b; {bounds}; J0 1; 0 1"
    m = read(body, variables=1, constraints=1)
    sv.relax_and_solve(m, work_limit=2)
    assert m.x[0].value == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(("number", "best"), [(3, 5), (-3, 7)])
def test_special_ordered_sets_go_by_their_weights(number, best, read):
    """The order is x2, x0, x1, so the two best are no neighbours."""
    sets = f"S0 3 sosno; 0 {number}; 1 {number}; 2 {number}; S4 2 ref; 1 2.5; 2 -1"
    m = read(f"{sets}; O0 1; n0; b; 0 0 1; 0 0 1; 0 0 1; G0 3; 0 2; 1 5; 2 4", variables=3)
    assert sv.relax_and_solve(m, work_limit=1).incumbent == pytest.approx(best)


def test_the_integers_are_the_last_of_each_group(read):
    m = read("O0 0; n0; b" + "; 0 0 1" * 10, variables=10, nonlinear="5 7 2", discrete="1 1 1 2 1")
    assert [i for i, var in m.x.items() if var.is_integer()] == [1, 3, 4, 6, 8, 9]


def test_only_the_first_objective_is_active(read):
    m = read(f"O0 0; v0; O1 1; v1; {FREE}", objectives=2)
    assert [objective.active for objective in m.objective.values()] == [True, False]


def test_no_constant_is_rounded_and_no_function_is_dropped(read):
    """In floats, 0.1 * 3 is above the exact product. And a factor of 0 leaves the logarithm's domain in force."""
    m = read("O0 0; o0; o2; o2; n0.1; n3; v0; o2; n0; o43; v1; b; 0 1 2; 0 1 2")
    found = sv.verify(m, sv.relax_and_solve(m, work_limit=1).certificate)
    assert Fraction(found.bound) <= Fraction(0.1) * 3 < Fraction(0.1 * 3)
    assert math.isnan(at(m, m.objective[0].expr, 1, -1))
    assert read("O0 0; n0; b; 0 0.1 1.0000000000000002; 0 -Infinity 5e-324").x[0].ub == 1 + 2**-52


def random_model(seed):
    draw, m = random.Random(seed), pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b c", 3], bounds=(0.5, 2), initialize=1)
    m.unit = pyo.Block([1, 2])
    for block in m.unit.values():
        block.y = pyo.Var([(1, "p"), (2.5, "q,r")], bounds=(1, 4), domain=draw.choice([pyo.Reals, pyo.Integers]))
    variables = members(m, pyo.Var)

    def term(depth):
        if not depth:
            return draw.choice([*variables, *members(m, pyo.Expression)])
        a, b = term(depth - 1), term(draw.randrange(depth))
        forms = [a + draw.random() * b, a * b, a / b, pyo.sqrt(a), a**2, 2 + pyo.sin(a - b), pyo.exp(-a) + 1]
        return draw.choice([*forms, pyo.Expr_if(pyo.inequality(1, a, 2), a, b), 1 + abs(a - b)])

    m.shared = pyo.Expression(expr=term(2))
    m.c = pyo.Constraint(range(6), rule=lambda m, i: term(draw.randrange(4)) + variables[i] <= i + 0.1)
    m.unit[2].balance = pyo.Constraint(expr=sum(variables) == term(1) + 5)
    m.cost = pyo.Objective(expr=term(3) + 0.3, sense=draw.choice([pyo.minimize, pyo.maximize]))
    return m


@pytest.mark.parametrize("seed", range(20))
def test_what_pyomo_writes_is_read_with_its_names_and_in_its_order(seed, tmp_path):
    original, path, draw = random_model(seed), tmp_path / "m.nl", random.Random(seed)
    original.write(str(path), io_options={"symbolic_solver_labels": True})
    m, peer = sv.read_nl(path), pounce.read_nl(str(path))
    variables, rows = members(m, pyo.Var), members(m, pyo.Constraint)
    assert [var.name for var in variables] == path.with_suffix(".col").read_text().splitlines()
    assert [row.name for row in (*rows, m.cost)] == path.with_suffix(".row").read_text().splitlines()
    point = [draw.uniform(var.lb, var.ub) for var in variables]
    for var, value in zip(variables, point):
        twin = original.find_component(var.name)
        assert (var.bounds, var.is_integer(), var.value) == (twin.bounds, twin.is_integer(), twin.value)
        twin.set_value(value, skip_validation=True)
    assert [at(m, row.body, *point) for row in rows] == pytest.approx(peer.constraints(point))
    assert [row.uslack() for row in rows] == pytest.approx([original.find_component(row.name).uslack() for row in rows])
    assert (pyo.value(m.cost), m.cost.sense) == (pytest.approx(pyo.value(original.cost)), original.cost.sense)


def test_names_that_pyomo_cannot_take_as_they_are(read, tmp_path):
    names = ["name", "x['a',1]", "x['a',1]", "x", "x[2]", "q r", "b.1", "größe[é]", "x[1"]
    (tmp_path / "m.col").write_bytes("\r\n".join(names).encode("utf-8-sig"))
    (tmp_path / "m.row").write_text("x\n")
    m = read("O0 0; n0; b" + "".join(f"; 2 {i}" for i in range(9)), variables=9)
    variables = members(m, pyo.Var)
    assert [var.lb for var in variables] == list(range(9)) and len({var.name for var in variables}) == 9
    assert (m.name_2.lb, m.x["a", 1].lb, m.component("q r").lb, m.größe["é"].lb) == (0, 1, 5, 7)
    (tmp_path / "m.col").write_text("x\ny\n")
    with pytest.raises(sv.InputError, match="m.col' has 2 names"):
        read(TEXT)


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("O0 0; o48; v0; v1", 12, "'atan2'"),
        ("O0 0; o0; v0; o4; v0; v1", 14, "'mod'"),
        ("O0 0; o99", 12, "o99"),
        ("F0 1 -1 gsl_erf", 11, "'gsl_erf'"),
        ("O0 0; v2", 12, "Variable 2"),
        ("O0 0; o22; v0; v1", 12, "a condition, where a number"),
        ("O0 0; nNaN", 12, "nan"),
        ("O0 0; n1,5", 12, "'1,5'"),
        ("O0 0; n1_0", 12, "'1_0'"),
        ("O0 0; n1 2", 12, "left over"),
        ("O0 0; n1; O0 0; n2", 13, "twice"),
        ("O0 0; n1; G0 2; 0 1; 0 2", 15, "twice"),
        ("O0 0; o64; 3; n1; n2; n1; n1; n1; v0", 18, "breakpoints"),
        ("S0 2 sosno; 0 -1; 1 -1; O0 0; n0", 18, "same ref"),
    ],
)
def test_what_is_not_read_is_named_with_its_line(body, line, cause, read):
    with pytest.raises(sv.InputError, match=f"m.nl', line {line}: .*{cause}"):
        read(f"{body}; {FREE}")


@pytest.mark.parametrize("content", [TEXT.encode(), BINARY], ids=["text", "binary"])
def test_a_file_that_is_cut_short_anywhere_is_refused(content, read):
    for length in range(len(content)):
        with pytest.raises(sv.InputError, match="cut short" if length else "starts with"):
            read(content[:length])


@pytest.mark.parametrize("content", [TEXT.encode(), BINARY], ids=["text", "binary"])
def test_a_damaged_file_is_read_or_refused(content, read):
    draw, outcomes = random.Random(0), set()
    for _ in range(1500):
        data = bytearray(content)
        for _ in range(draw.randint(1, 3)):
            place, other = draw.randrange(len(data)), draw.randrange(len(data))
            insertions = [b"", bytes([draw.randrange(256)]), b"%d" % draw.randrange(80), data[other : other + 9], b"-"]
            data[place : place + draw.randrange(3)] = draw.choice(insertions)
        try:
            outcomes.add(type(read(bytes(data)).clone()))
        except sv.InputError:
            outcomes.add(None)
    assert outcomes == {pyo.ConcreteModel, None}


def test_the_limits(read, monkeypatch):
    with pytest.raises(sv.SizeLimitError, match="line 2"):
        read("O0 0; n0", variables=2_000_000_000)
    with pytest.raises(sv.InputError, match="cut short"):
        read("O0 0; o54; 2000000000; v0")
    with pytest.raises(sv.SizeLimitError, match="nested"):
        read("O0 0;" + "o16;" * limits.MAX_NL_DEPTH + f"v0; {FREE}")
    chain = "".join(f"V{k + 2} 0 0; o41; v{k + 1};" for k in range(limits.MAX_NL_DEPTH))
    with pytest.raises(sv.SizeLimitError, match="nested"):
        read(f"{chain} O0 0; n0; {FREE}", defined=limits.MAX_NL_DEPTH)
    monkeypatch.setattr(limits, "MAX_NL_BYTES", len(TEXT) - 1)
    with pytest.raises(sv.SizeLimitError, match="larger"):
        read(TEXT)


@pytest.mark.parametrize(
    ("body", "defined", "best"),
    [
        ("O0 0;" + "o16;" * (limits.MAX_NL_DEPTH - 2) + "o5; v0; n2", 0, 1),
        ("O0 0;" + "o1;" * 5000 + "o5; v0; n2" + "; v1" * 5000, 0, 1 - 5000 * 2),
        (
            "V2 0 0; o5; v0; n2;" + "".join(f"V{k + 1} 0 0; o0; v{k}; v{k};" for k in range(2, 42)) + "O0 0; v42",
            41,
            2**40,
        ),
    ],
    ids=["deep", "a long sum", "shared"],
)
def test_what_is_within_the_limits_is_solved(body, defined, best, read):
    m = read(f"{body}; b; 0 1 2; 0 1 2", defined=defined)
    found = sv.verify(m, sv.relax_and_solve(m, work_limit=2).certificate)
    assert found.bound == pytest.approx(best, rel=1e-3)


MODEL = """\
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.x, model.on = pyo.Var(["a", "b"], bounds=(-2, 2)), pyo.Var(domain=pyo.Binary)
model.size = pyo.Param(initialize=3, mutable=True)
model.c = pyo.Constraint([1, 2, 3])
model.c[1] = model.x["a"] <= model.on
model.circle = pyo.Constraint(expr=model.x["a"] ** 2 + model.x["b"] ** 2 == model.size)
model.c[3] = model.x["b"] ** 3 <= model.on
model.cost = pyo.Objective(expr=model.x["a"] * model.x["b"] + model.on / 10)
"""


def test_the_nl_file_and_the_certificate_are_all_that_a_referee_needs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(MODEL)
    assert main(["solve", "m.py", "--certificate", "proof.gz", "--nl", "m.nl", "--work-limit", "2"]) == 0
    for remaining in "m.py", "m.col", "m.row":
        (tmp_path / remaining).unlink()
        assert main(["verify", "m.nl", "--certificate", "proof.gz"]) == 0
    found = sv.verify(sv.read_nl("m.nl"), sv.Certificate.load("proof.gz"))
    assert found.bound <= 0.1 - math.sqrt(2) <= found.attained <= found.bound + 0.01
    assert main(["relax", "m.nl", "-o", "m.lp", "--certificate", "rows.gz", "--work-limit", "1"]) == 0
    assert main(["verify", "m.nl", "--certificate", "rows.gz", "--relaxation", "m.lp"]) == 0
    assert main(["cuts", "m.nl", "-o", "cut.nl", "--target", "circle", "--work-limit", "1"]) == 0
    assert len(members(sv.read_nl("cut.nl"), pyo.Constraint)) > 3
    (tmp_path / "m.nl").write_text((tmp_path / "m.nl").read_text().replace("\n4 3\t", "\n4 3.5\t"))
    assert main(["verify", "m.nl", "--certificate", "proof.gz"]) == 1 and "'circle'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        (
            "from pyomo.gdp import Disjunction\nmodel.d = Disjunction(expr=[[model.on == 0], [model.on == 1]])",
            "gdp.bigm",
        ),
        ("model.s, model.t = (pyo.SOSConstraint(var=model.x, sos=1) for _ in 'st')", "two special ordered sets"),
        ("model.other = pyo.Objective(expr=model.on)", "2 active objectives"),
    ],
)
def test_a_model_that_the_format_cannot_hold_writes_nothing(addition, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(MODEL + addition)
    assert main(["solve", "m.py", "--certificate", "proof.gz", "--nl", "m.nl"]) == 2
    assert cause in capsys.readouterr().err and [path.name for path in tmp_path.iterdir()] == ["m.py"]


def test_python_under_the_name_of_an_nl_file_is_not_run(tmp_path, capsys):
    (tmp_path / "m.nl").write_text(f"#!/usr/bin/env python\nopen({str(tmp_path / 'ran')!r}, 'w')\n")
    assert main(["relax", str(tmp_path / "m.nl")]) == 2
    assert "starts with 'g' or 'b'" in capsys.readouterr().err and not (tmp_path / "ran").exists()
