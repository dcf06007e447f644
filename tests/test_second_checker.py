"""Two checkers that share no code agree on real certificates, and on mutants of them."""

import ast
import copy
import random
import sys

import pyomo.environ as pyo
import pytest
import second_checker
from mutants import mutate, read_lines, write_lines
from solved_models import OPTIMA
from support import ROOT
from test_tree import FUNCTIONS, two_variables
from test_unbounded_and_wide import model as small_model
from test_unbounded_and_wide import two_liquids

import pyomo_sosvalid as sv

DATA = ROOT / "tests" / "data"


def test_it_imports_nothing_of_the_package():
    trees = [ast.parse(path.read_text()) for path in (ROOT / "tests" / "second_checker").glob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    assert {name.partition(".")[0] for name in names} - sys.stdlib_module_names == {"mpmath", "pyomo"}


@pytest.mark.parametrize("path", sorted(DATA.glob("certificate-*")), ids=lambda path: path.name)
def test_it_accepts_the_steps_of_each_stored_certificate(path):
    assert second_checker.check(path) is None


def assert_both_accept(build, path):
    sv.relax_and_solve(build(), work_limit=1).certificate.save(path)
    found, sense = sv.verify(build(), sv.Certificate.load(path)), int(build().cost.sense)
    least, attained = second_checker.check(path, build())
    assert (sense * least, sense * attained) == (found.bound, found.attained)


@pytest.mark.parametrize("build", OPTIMA)
def test_both_prove_the_same_of_an_optimum(build, tmp_path):
    assert_both_accept(build, tmp_path / "proof")


@pytest.mark.parametrize("name", FUNCTIONS)
def test_both_prove_the_same_of_a_function(name, tmp_path):
    assert_both_accept(lambda: two_variables(name), tmp_path / "proof")


@pytest.mark.parametrize(
    "build",
    [
        lambda: small_model(two_liquids, (0.01, 0.5), (0.01, 0.5)),
        lambda: small_model(lambda x, y: y * pyo.exp(y) - x * pyo.log(x) + 3 * x * x - 2 * x, (0, 2), (None, None)),
    ],
    ids=["ratios", "entropies"],
)
def test_both_prove_the_same_with_the_laws_of_logarithms(build, tmp_path):
    assert_both_accept(build, tmp_path / "proof")


def refusal(check, *errors):
    try:
        check()
    except errors as error:
        return str(error)
    return None


@pytest.mark.parametrize("build", OPTIMA)
def test_they_agree_on_mutants(build, tmp_path):
    """But for a line under a graph, which the second checker encloses more tightly and without the file's hint."""
    rng, model, accepted = random.Random(0), build(), 0
    original = read_lines(DATA / f"certificate-3-{build.__name__}.gz")
    for _ in range(80):
        mutate(document := copy.deepcopy(original), rng)
        path = write_lines(document, tmp_path / "proof")
        ours = refusal(
            lambda p=path: sv.verify(model, sv.Certificate.load(p)), sv.VerificationError, sv.CertificateFileError
        )
        theirs = refusal(lambda p=path: second_checker.check(p, model), second_checker.Refused)
        assert (ours is None) == (theirs is None) or (theirs is None and "(curve)" in ours), (ours, theirs)
        accepted += ours is None
    assert 0 < accepted < 40


@pytest.mark.parametrize("build", OPTIMA)
def test_it_refuses_another_objective(build):
    model = build()
    model.cost.set_value(model.cost.expr + int(model.cost.sense) * 0.5)
    with pytest.raises(second_checker.Refused, match="not attained"):
        second_checker.check(DATA / f"certificate-3-{build.__name__}.gz", model)
