"""`SolveResult.certificate`: both sides of an optimum, and the models for which they no longer hold."""

import itertools
import math
import pickle
import random
import re

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from solved_models import OPTIMA, sphere_and_plane, two_discs
from support import ROOT, blank

import pyomo_sosvalid as sv


def stored(build):
    return sv.Certificate.load(ROOT / "tests" / "data" / f"certificate-3-{build.__name__}.gz")


def assert_encloses(found, optimum, sense=1):
    assert sense * found.bound <= sense * optimum + 1e-15 and sense * optimum - 1e-15 <= sense * found.attained
    assert found.attained == pytest.approx(found.bound, rel=2e-3, abs=1e-5)


@pytest.mark.parametrize("build", OPTIMA)
def test_a_run_certifies_the_optimum(build, tmp_path):
    result = sv.relax_and_solve(build(), work_limit=5)
    result.certificate.save(tmp_path / "proof")
    found = sv.verify(build(), sv.Certificate.load(tmp_path / "proof"))
    assert (found.bound, found.attained) == (result.proven_bound, result.attained) and not result.notes
    assert_encloses(found, OPTIMA[build], int(build().cost.sense))
    assert "x[0]" in result.to_dict()["values"]  # though nothing else holds the model
    assert found.to_dict()["attained"] == result.to_dict()["attained"] and repr(found.attained) in str(found)


@pytest.mark.parametrize("build", OPTIMA)
def test_a_stored_certificate_of_format_3_verifies(build):
    assert_encloses(
        sv.verify(build(), pickle.loads(pickle.dumps(stored(build)))), OPTIMA[build], int(build().cost.sense)
    )


def lattice_model(seed, shift=0, banned=None, room=0):
    """With the least objective of the points that are left, and such a point."""
    draw = random.Random(seed)
    a, b, c, d, e = (draw.randint(-4, 4) or 1 for _ in range(5))

    def cost(x, y, z):
        return a * x * y + b * y * z * z + c * x**3 + d * z + shift

    def slack(x, y, z):
        return 7 + room - x * x - e * y * z - y * y

    def distance(*point):
        return sum((u - v) ** 2 for u, v in zip(point, banned or (9, 9, 9)))

    model, *variables = blank(*[(-3, 3)] * 3)
    for var in variables:
        var.domain = pyo.Integers
    model.c.add(slack(*variables) >= 0)
    if banned:
        model.c.add(distance(*variables) >= 1)
    model.cost = pyo.Objective(expr=cost(*variables))
    points = [p for p in itertools.product(range(-3, 4), repeat=3) if slack(*p) >= 0 and distance(*p)]
    return model, *min((cost(*point), point) for point in points)


@pytest.mark.parametrize("seed", range(12))
def test_it_encloses_the_optimum_and_fails_where_that_has_moved_out(seed):
    model, optimum, _ = lattice_model(seed)
    certificate = sv.relax_and_solve(model, work_limit=3).certificate
    found, point = (
        sv.verify(lattice_model(seed)[0], certificate),
        tuple(var.value for var in model.component_data_objects(pyo.Var)),
    )
    assert_encloses(found, optimum)
    changes = [{"shift": 1}, {"shift": -1}, {"banned": point}, {"room": 9}, {"room": -6}]
    moved = [lattice_model(seed, **change)[:2] for change in changes]
    moved = [other for other, value in moved if not found.bound <= value <= found.attained]
    assert len(moved) >= 2
    for other in moved:
        with pytest.raises(sv.VerificationError):
            sv.verify(other, certificate)


def add(name, component):
    return lambda m: m.add_component(name, component(m, *m.component_data_objects(pyo.Var)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (add("cut", lambda m, x, y, z: pyo.Constraint(expr=x * y * z >= 0)), "'cut'"),
        (add("cut", lambda m, x, y, z: pyo.Constraint(expr=0 * pyo.log(x - 2) + x <= 9)), "domain"),
        (add("cut", lambda m, x, y, z: pyo.Constraint(expr=0 ** (x - 2) <= 9)), "'cut'"),
        (add("cut", lambda m, x, y, z: Complementarity(expr=complements(x >= -1, y >= -1))), "'cut'"),
        (add("empty", lambda m, x, y, z: pyo.Var(bounds=(1, 0))), "'empty'"),
        (add("second", lambda m, x, y, z: pyo.Objective(expr=x)), "several"),
        (lambda m: m.cost.set_sense(pyo.maximize), "objective"),
        (lambda m: m.cost.deactivate(), "objective"),
    ],
)
def test_a_part_that_the_bound_does_not_use_counts_for_the_point(change, message):
    change(model := sphere_and_plane())
    with pytest.raises(sv.VerificationError, match=message):
        sv.verify(model, stored(sphere_and_plane))


def test_only_the_selected_disjunct_counts():
    for disjunct, is_selected in zip(range(2), (True, False)):
        model = two_discs()
        model.either.disjuncts[disjunct].never = pyo.Constraint(expr=next(model.component_data_objects(pyo.Var)) >= 9)
        if is_selected:
            with pytest.raises(sv.VerificationError, match="never"):
                sv.verify(model, stored(two_discs))
        else:
            assert_encloses(sv.verify(model, stored(two_discs)), 2.0)


def test_floats_that_contradict_each_other_leave_a_point_that_is_feasible_to_a_tolerance():
    model, x, y = blank((0, 1), (0, 1))
    model.c.add(x == 0.8)
    model.c.add(x * x == 0.64)
    model.cost = pyo.Objective(expr=x * y - y)
    result = sv.relax_and_solve(model, work_limit=1)
    assert result.incumbent == pytest.approx(-0.2) and result.attained is None
    assert any("to a tolerance only" in note and "'c[" in note for note in result.notes)
    assert sv.verify(model, result.certificate).to_dict()["attained"] is None


def test_an_external_function_is_named_as_the_reason():
    model, x = blank((0, 2))
    model.f = pyo.ExternalFunction(math.atan)
    model.c.add(model.f(x) <= 2)
    model.cost = pyo.Objective(expr=-x * x)
    result = sv.relax_and_solve(model, work_limit=1)
    assert result.attained is None and any("to a tolerance only" in note and "'c[1]'" in note for note in result.notes)


def test_a_degenerate_vertex_is_left_for_the_interior():
    """Three circles meet in (1, 1) / sqrt(2), up to rounding, and no one is a weighted sum of the others."""
    model, x, y = blank((0, 2), (0, 2))
    model.c.add(x**2 + y**2 <= 1)
    model.c.add(x**4 <= 0.25)
    model.c.add(y**4 <= 0.25)
    model.cost = pyo.Objective(expr=-x - y)
    assert_encloses(sv.verify(model, sv.relax_and_solve(model, work_limit=2).certificate), -(2**0.5))


@pytest.mark.parametrize("has_binary", [False, True])
def test_a_fixed_boolean_counts_and_a_relaxed_model_does_not(has_binary):
    model, x, z = blank((-2, 2), (0, 1))
    z.domain, model.flag, model.other = pyo.Binary, pyo.BooleanVar(), pyo.BooleanVar()
    if has_binary:
        model.flag.associate_binary_var(z)
    model.flag.fix(True)
    model.rule = pyo.LogicalConstraint(expr=model.flag.implies(x * x >= 2.25) & (model.other | model.flag))
    model.cost = pyo.Objective(expr=x * x)
    result = sv.relax_and_solve(model, work_limit=2)
    found = sv.verify(model, result.certificate)
    assert found.bound <= 2.25 <= found.attained < 2.26
    assert sv.verify(result.relaxation, sv.get_certificate(result.relaxation)).bound == found.bound
    with pytest.raises(sv.VerificationError, match="relaxed"):
        sv.verify(result.relaxation, result.certificate)
    model.flag.fix(False)
    with pytest.raises(sv.VerificationError):
        sv.verify(model, result.certificate)


def test_a_model_without_an_objective_is_proven_feasible():
    model, x = blank((0, 2))
    model.c.add(x**3 == 2)
    found = sv.verify(model, sv.relax_and_solve(model, work_limit=1).certificate)
    assert found.bound == found.attained == 0


def test_the_manual_gives_the_size_of_the_trusted_core():
    paths = [path for room in ("checker", "algebra") for path in (ROOT / "pyomo_sosvalid" / room).glob("*.py")]
    (stated,) = re.findall(r"about ([\d,]+) lines of ours", (ROOT / "docs" / "certificates.md").read_text("utf-8"))
    lines = sum(len(path.read_text("utf-8").splitlines()) for path in paths)
    assert int(stated.replace(",", "")) == pytest.approx(lines, abs=100)
