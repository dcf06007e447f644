"""`verify` checks the claim that people quote, and no file can mislead it or stall it."""

import copy
import json
import math
import random
from fractions import Fraction

import pyomo.environ as pyo
import pytest
from mutants import mutate
from released_models import every_rule
from support import ROOT, cuts, disc, least_claim, plane, polar_pair, power_and_kink, relax

import pyomo_sosvalid as sv


def saddle(objective=lambda x, y: x * y, sense=pyo.minimize):
    model = disc(objective=False)
    model.cost = pyo.Objective(expr=objective(model.x, model.y), sense=sense)
    return model


def loaded(document, folder):
    (folder / "proof.json").write_text(json.dumps(document))
    return sv.Certificate.load(folder / "proof.json")


def saved(certificate, folder):
    certificate.save(folder / "saved.json")
    return json.loads((folder / "saved.json").read_text())


@pytest.mark.parametrize(
    ("objective", "sense", "bound"),
    [
        (lambda x, y: x * y, pyo.minimize, -0.5),
        (lambda x, y: x * y + 3, pyo.minimize, 2.5),
        (lambda x, y: -x * y, pyo.maximize, 0.5),
        (lambda x, y: x * y, pyo.maximize, None),
        (lambda x, y: 100 * x * y, pyo.minimize, None),
        (lambda x, y: x, pyo.minimize, None),
        (lambda x, y: x**y, pyo.minimize, None),
    ],
)
def test_a_bound_belongs_to_one_objective(objective, sense, bound):
    certificate = sv.get_certificate(relax(saddle()))
    found = sv.verify(saddle(objective, sense), certificate)
    assert found.rows == len(certificate) and found.assumptions == []
    assert found.bound is None if bound is None else 0 <= int(sense) * (bound - found.bound) < 1e-3


def test_the_bound_of_a_block_goes_with_its_objective():
    lp = relax(saddle())
    assert sv.verify(lp).bound == sv.get_report(lp).bound and "proven bound" in str(sv.verify(lp))
    lp.sosvalid.objective.deactivate()
    assert sv.verify(lp).bound is None
    lp.other = pyo.Objective(expr=lp.x)
    assert sv.verify(lp).to_dict() == {"rows": len(lp.sosvalid.cuts), "bound": None, "assumptions": []}


@pytest.mark.parametrize("keep_exact", [False, True])
@pytest.mark.parametrize("function", [pyo.sqrt, lambda x: x**1.5, lambda x: -pyo.log(x + 1e-3)])
@pytest.mark.parametrize("removal", ["deactivate", "delete"])
def test_rows_do_not_outlive_the_objective_whose_domain_they_use(function, removal, keep_exact):
    lp = relax(saddle(lambda x, y: y - function(x)), keep_exact=keep_exact, work_limit=0.5)
    assert "'cost' is defined" in sv.verify(lp).assumptions[0]
    lp.sosvalid.objective.deactivate() if removal == "deactivate" else lp.sosvalid.del_component("objective")
    lp.other = pyo.Objective(expr=lp.x)
    with pytest.raises(sv.VerificationError, match="'cost'"):
        sv.verify(lp)


def test_rows_outlive_an_objective_that_is_defined_everywhere():
    lp = relax(saddle(lambda x, y: y + pyo.exp(x)))
    lp.sosvalid.objective.deactivate()
    assert sv.verify(lp).assumptions == []


def test_the_assumptions_are_named():
    model = plane(lambda x, y: x * y >= 1)
    model.p, model.k, model.unused = (
        pyo.Param(initialize=2, mutable=True),
        pyo.Var(),
        pyo.Param(initialize=1, mutable=True),
    )
    model.k.fix(0.5)
    model.c.add(model.x**2 <= model.p * model.k)
    result = cuts(
        model, normals=[pyo.ComponentMap([(model.x, 1), (model.y, 1)])], radius=3, assume_fixed_vars_permanent=True
    )
    assert set(sv.verify(result).assumptions) == {"radius = 3.0", "Param 'p' = 2", "fixed variable 'k' = 0.5"}


@pytest.mark.parametrize("kind", ["continuous", "integer"])
def test_a_second_id_cannot_shrink_the_ball(kind, tmp_path):
    """With two ids for x, the ball would read 2 x^2 <= 1, which is false at x = 1."""
    model = plane()
    model.x.domain = pyo.Integers
    document = saved(sv.get_certificate(cuts(disc())), tmp_path) | {"rows": [0], "box": [], "bound": None}
    document["variables"] = [{"id": 0, "kind": "integer", "name": "x"}, {"id": 1, "kind": kind, "name": "x"}]
    claim = [[[], "1"], [[0, 0], "-1"], [[1, 1], "-1"]]
    document["steps"] = [{"id": 0, "rule": "given", "claim": claim, "data": ["radius", "", ""]}]
    with pytest.raises(sv.VerificationError, match="several ids"):
        sv.verify(model, loaded(document, tmp_path), radius=1)


def test_definitions_are_written_unrounded_and_checked():
    model = plane(lambda x, y: pyo.exp((x + 1) * 0.1 * 0.3) + x * y / 3 + (x / (y + 3)) <= 4, bounds=(1, 3))
    model.cost = pyo.Objective(expr=(model.x * model.y) / 3 - model.x * 0.7 * model.x * 0.1)
    exact = relax(model, keep_exact=True)
    sv.verify(exact)
    assert any("/3" in str(row.expr) or "/ 3" in str(row.expr) for row in exact.sosvalid.definitions.values())
    for index in exact.sosvalid.definitions:
        altered = exact.clone()
        column, meaning = altered.sosvalid.definitions[index].expr.args
        altered.sosvalid.definitions[index].set_value(column == meaning * (1 + 2**-52))
        with pytest.raises(sv.VerificationError, match="not the definition"):
            sv.verify(altered)


def costly_steps(given, x):
    """Small steps, each of which would take minutes or all memory."""
    wide = [[x] * k for k in range(120)]
    yield {"rule": "sum", "claim": [], "terms": [["1", [given] * 1500, [], []]]}
    yield {"rule": "sum", "claim": [], "terms": [["1", [given] * 60, [], []]] * 40}
    yield {"rule": "sum", "claim": [], "terms": [["1", [given] * 8, wide, [[10**300] * 120]]]}
    yield {
        "rule": "rewrite",
        "claim": [[[10**6 + 40], "1"]],
        "premises": [given],
        "data": list(range(10**6, 10**6 + 41)),
    }


@pytest.mark.parametrize("case", range(4))
def test_a_small_file_cannot_make_much_work(case, tmp_path):
    document = json.loads((ROOT / "tests" / "data" / "certificate-1.json").read_text())
    given = next(step for step in document["steps"] if step.get("data", [])[:2] == ["constraint", "ball"])
    x = next(item["id"] for item in document["variables"] if item.get("name") == "x")
    for i in range(41):  # each is the square of the one before
        inner = 10**6 + i - 1 if i else x
        document["variables"].append(
            {"id": 10**6 + i, "kind": "polynomial", "arguments": [[[[inner] * 2, "3"], [[], "1"]]]}
        )
    document |= {"rows": [], "columns": [], "box": [], "bound": None}
    document["variables"] = [
        item for item in document["variables"] if item["kind"] in ("continuous", "integer") or item["id"] >= 10**6
    ]
    document["steps"] = [given, {"id": 10**9, **list(costly_steps(given["id"], x))[case]}]
    with pytest.raises(sv.VerificationError, match="limits"):
        sv.verify(every_rule(), loaded(document, tmp_path))


def feasible_points(model, rng):
    points = []
    while len(points) < 12:
        for var in model.component_data_objects(pyo.Var):
            low, high = (-3, 3) if var.lb is None else var.bounds
            var.value = (
                rng.randint(-2, 2)
                if var.is_integer()
                else rng.choice([low, high, *(rng.uniform(low, high) for _ in "abc")])
            )
        if all(row.slack() > 1e-12 for row in model.component_data_objects(pyo.Constraint)):
            points.append({var.name: var.value for var in model.component_data_objects(pyo.Var)})
    return points


SAMPLES = {"certificate-1": every_rule, "certificate-2": polar_pair, "certificate-2-logarithm": power_and_kink}


@pytest.mark.parametrize(("name", "build"), SAMPLES.items())
def test_a_mutant_is_refused_or_still_true(name, build, tmp_path):
    rng, text = random.Random(0), (ROOT / "tests" / "data" / f"{name}.json").read_text()
    points, model, accepted = feasible_points(build(), rng), build(), 0
    for _ in range(120):
        mutate(document := json.loads(text), rng)
        try:
            certificate = loaded(document, tmp_path)
            sv.verify(model, certificate)
        except (sv.CertificateFileError, sv.VerificationError):
            continue
        accepted += 1
        assert all(least_claim(certificate, point) >= -1e-50 for point in points[: 3 if accepted > 10 else None])
    assert 5 < accepted < 60


@pytest.mark.parametrize("rule", ["circle", "addition"])
def test_the_rules_of_format_2(rule, tmp_path):
    document = json.loads((ROOT / "tests" / "data" / "certificate-2.json").read_text())
    assert sv.verify(polar_pair(), loaded(document, tmp_path)).bound <= 1.21 * (2 - math.sqrt(4.04))
    with pytest.raises(sv.CertificateFileError, match="version 1 has no rule"):
        loaded(document | {"version": 1}, tmp_path)
    index = next(i for i, step in enumerate(document["steps"]) if step["rule"] == rule)
    for change in "sign", "order":
        altered = copy.deepcopy(document)
        step = altered["steps"][index]
        if change == "sign":
            step["claim"][-1][1] = str(-Fraction(step["claim"][-1][1]))
        else:
            step["data"][-2:] = step["data"][-2:][::-1]
        with pytest.raises(sv.VerificationError, match=f"Step {step['id']} "):
            sv.verify(polar_pair(), loaded(altered, tmp_path))


def test_a_logarithm_step_holds_for_its_own_monomials_only(tmp_path):
    document = json.loads((ROOT / "tests" / "data" / "certificate-2-logarithm.json").read_text())
    assert sv.verify(power_and_kink(), loaded(document, tmp_path)).bound <= 2  # the value at (1, 1)
    step = next(step for step in document["steps"] if step["rule"] == "logarithm")
    step["claim"][0][0] *= 2  # one side is squared
    with pytest.raises(sv.VerificationError, match=f"Step {step['id']} "):
        sv.verify(power_and_kink(), loaded(document, tmp_path))
