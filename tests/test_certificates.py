import copy
import json
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from released_models import every_rule as sample
from support import ROOT, cuts, disc, least_slack, plane, relax, snapshot

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.conic import clarabel_adapter, scs_adapter
from pyomo_sosvalid.backends.linear import incremental
from pyomo_sosvalid.core import limits


@pytest.fixture(scope="module")
def relaxed():
    return relax(sample(), work_limit=1)


@pytest.fixture
def lp(relaxed):
    return relaxed.clone()


@pytest.fixture(scope="module")
def document():
    return json.loads((ROOT / "tests" / "data" / "certificate-1.json").read_text())


def check(document, path):
    path.write_text(json.dumps(document))
    sv.verify(sample(), sv.Certificate.load(path))


def test_a_saved_certificate_verifies_in_another_process(lp, tmp_path):
    sv.get_certificate(lp).save(tmp_path / "proof.json")
    script = "import sys, pyomo_sosvalid as sv, test_certificates as t;"
    script += "sv.verify(t.sample(), sv.Certificate.load(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", script, tmp_path / "proof.json"], cwd=ROOT / "tests", check=True)
    with pytest.raises(sv.VerificationError, match="lacks"):
        sv.verify(disc(), sv.Certificate.load(tmp_path / "proof.json"))


@pytest.mark.parametrize(
    ("change", "name"),
    [
        (lambda m: m.p.set_value(4.5), "'ball'"),
        (lambda m: m.x.setlb(0.25), "'x'"),
        (lambda m: m.cone.set_value(m.x**2 <= m.t**2), "'cone'"),
        (lambda m: m.del_component("curve"), "'curve'"),
        (lambda m: setattr(m.n, "domain", pyo.Reals), "'n'"),
        (lambda m: m.cost.set_value(m.cost.expr + 1), "'cost'"),
        (lambda m: m.cost.set_value(m.t), "'cost'"),
        (lambda m: m.sosvalid.objective.set_value(m.sosvalid.objective.expr + 1), "objective"),
        (lambda m: m.sosvalid.lifted[3].fix(0), r"lifted\[3\]"),
        (lambda m: m.sosvalid.lifted[3].setub(m.sosvalid.lifted[3].ub - 1e-9), r"lifted\[3\]"),
        (lambda m: m.sosvalid.cuts.add(10**6, m.x >= 1), r"cuts\[1000000\]"),
        (lambda m: m.sosvalid.add_component("extra", pyo.Constraint(expr=m.x >= 1)), "extra"),
    ],
)
def test_a_change_fails_and_is_named(lp, change, name):
    sv.verify(lp)
    change(lp)
    with pytest.raises(sv.VerificationError, match=name):
        sv.verify(lp)


def test_a_deactivated_premise_is_noticed():
    model = cuts(disc())
    model.c.deactivate()
    with pytest.raises(sv.VerificationError, match=r"'c\[1\]', which is not active"):
        sv.verify(model)


@pytest.mark.parametrize("part", ["side", "coefficient"])
def test_the_last_bit_of_a_row_matters(lp, part):
    row = lp.sosvalid.cuts[len(lp.sosvalid.cuts) - 1]
    if part == "side":
        row.set_value(row.body >= math.nextafter(row.lb, math.inf))
    else:
        row.set_value(row.body + math.ulp(row.body.linear_coefs[0]) * row.body.linear_vars[0] >= row.lb)
    with pytest.raises(sv.VerificationError, match="not the row"):
        sv.verify(lp)


def lower_constant(step):
    terms = {tuple(m): Fraction(c) for m, c in step["claim"]}
    terms[()] = terms.get((), 0) - 3 * max(map(abs, terms.values()))
    step["claim"] = [[m, str(c)] for m, c in terms.items()]


@pytest.mark.parametrize(
    "rule", ["given", "define", "sum", "rewrite", "shave", "round", "split", "curve", "invert", "cone", "discharge"]
)
def test_every_rule_rejects_a_stronger_claim_by_itself(document, tmp_path, rule):
    altered = copy.deepcopy(document)
    step = next(step for step in altered["steps"] if step["rule"] == rule and step["claim"])
    lower_constant(step)
    with pytest.raises(sv.VerificationError, match="differs" if rule == "given" else f"Step {step['id']} "):
        check(altered, tmp_path / "proof.json")


def test_a_negated_multiplier_is_caught_even_if_the_identity_holds(document, tmp_path):
    altered = copy.deepcopy(document)
    given = next(step for step in altered["steps"] if step.get("data", [])[:2] == ["constraint", "ball"])
    negated = [[m, str(-Fraction(c))] for m, c in given["claim"]]
    altered["steps"].append({"id": 10**9, "rule": "sum", "claim": negated, "terms": [["-1", [given["id"]], [], []]]})
    with pytest.raises(sv.VerificationError, match="Step 1000000000 "):
        check(altered, tmp_path / "proof.json")


def test_an_open_assumption_proves_nothing(document, tmp_path):
    altered = copy.deepcopy(document)
    altered["rows"].append(next(step["id"] for step in altered["steps"] if step["rule"] == "assume"))
    with pytest.raises(sv.VerificationError, match="assumption"):
        check(altered, tmp_path / "proof.json")


def test_a_function_that_the_model_lacks_cannot_bring_its_domain(document, tmp_path):
    altered = copy.deepcopy(document)
    y = next(item["id"] for item in altered["variables"] if item.get("name") == "y")
    altered["variables"].append({"id": 10**6, "kind": "log", "arguments": [[[[y], "1"]]]})
    altered["steps"].append({"id": 10**9, "rule": "define", "claim": [[[y], "1"]], "data": [10**6]})
    with pytest.raises(sv.VerificationError, match="log"):
        check(altered, tmp_path / "proof.json")


@pytest.mark.parametrize("transform", [relax, cuts])
def test_solvers_that_lie_cost_strength_only(monkeypatch, transform):
    random = np.random.default_rng(0)
    for adapter in scs_adapter, clarabel_adapter:

        def lie(self, cost, start, effort, honest=adapter.Workspace.solve):
            answer = honest(self, cost, start, effort)
            status = random.choice(["solved", "solved", "infeasible"])
            return answer._replace(status=status, dual=0.5 * answer.dual + 0.01 * random.normal(size=len(answer.dual)))

        monkeypatch.setattr(adapter.Workspace, "solve", lie)

    def boast(self, *args, honest=incremental.LinearProgram.solve, **options):
        answer = honest(self, *args, **options)
        return answer._replace(value=answer.value + 0.3, duals=0.7 * answer.duals)

    monkeypatch.setattr(incremental.LinearProgram, "solve", boast)
    result = transform(disc(), degree=4, work_limit=1)
    sv.verify(result)
    assert sv.get_report(result).bound <= -math.sqrt(2)
    circle = [(Fraction(1 - t * t, 1 + t * t), Fraction(2 * t, 1 + t * t)) for t in (0, 1, 2, 3, -2, -3)]
    assert all(least_slack(result, {"x": x, "y": y}) >= 0 for x, y in circle)
    assert sv.FeasibleSet(disc()).tight_inequality(normal=[3, 4]).rhs >= 5


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: '{"name": "other"}', "not a pyomo-sosvalid"),
        (lambda text: text.replace('"version": 1', '"version": 5'), "Upgrade"),
        (lambda text: text.replace('"steps"', '"stops"'), "'steps' is missing"),
        (lambda text: text.replace('"-1"', '"1/0"', 1), "rational"),
        (lambda text: text.replace('"-1"', "-1.0", 1), "damaged"),
    ],
)
def test_a_bad_file_gets_a_clear_error(document, tmp_path, damage, message):
    (tmp_path / "bad.json").write_text(damage(json.dumps(document)))
    with pytest.raises(sv.CertificateFileError, match=message):
        sv.Certificate.load(tmp_path / "bad.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_on_windows_loads(document, tmp_path, encoding):
    (path := tmp_path / "é proof.json").write_text(json.dumps(document, indent=1), encoding=encoding, newline="\r\n")
    assert len(sv.Certificate.load(path)) == len(document["rows"])


def test_a_failed_save_keeps_the_old_file(lp, tmp_path, monkeypatch):
    (path := tmp_path / "proof.json").write_text("old")
    monkeypatch.setattr("os.fsync", lambda descriptor: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        sv.get_certificate(lp).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
    monkeypatch.setattr(limits, "MAX_CERTIFICATE_BYTES", 2)
    for action in sv.get_certificate(lp).save, sv.Certificate.load:
        with pytest.raises(sv.CertificateFileError, match="limit"):
            action(path)


@pytest.mark.parametrize(
    "functions",
    [
        (lambda x, y: x**2 + y**2 <= 1, lambda x, y: x + y >= 1.5),
        (lambda x, y: x**2 + y**2 <= 1, lambda x, y: x * y >= 0.55),
        (lambda x, y: x**2 + 1 <= 0,),
    ],
)
@pytest.mark.parametrize("name", ["sosvalid.relax", "sosvalid.cuts"])
def test_infeasibility_comes_with_its_proof(functions, name):
    model = plane(*functions)
    before = snapshot(model)
    with pytest.raises(sv.InfeasibleError, match=r"'c\[1\]'") as caught:
        pyo.TransformationFactory(name).apply_to(model)
    sv.verify(model, caught.value.certificate)
    assert snapshot(model) == before and caught.value.certificate.to_sympy().lhs < 0
    with pytest.raises(sv.InfeasibleError):
        sv.FeasibleSet(model).tight_inequality(normal=[1, 1])


def test_sympy_in_and_out():
    x, y = sympy.symbols("x y")
    region = sv.FeasibleSet.from_sympy([x**2 / 3 + y**2 <= sympy.Rational(1, 3), x + y**3, sympy.Eq(x * y, 0)])
    found = region.tight_inequality(normal={x: -1, y: 3}, degree=4)
    assert found.rhs == pytest.approx(math.sqrt(3), abs=1e-4)
    sv.verify(region.model, found.certificate)
    identity = found.certificate.to_sympy()
    assert identity.lhs == sympy.Rational(found.rhs) + x - 3 * y
    assert len(identity.rhs.args) > 2 and sympy.expand(identity.lhs - identity.rhs) == 0
    with pytest.raises(sv.InputError, match="'y'"):
        sv.FeasibleSet.from_sympy([x + y >= 0], [x])
