"""A polytope without its model: in a file, in a pickle, and on other blocks."""

import copy
import json
import pickle
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from repeated_models import points_of_a_unit, unit, units
from support import ROOT, snapshot

import pyomo_sosvalid as sv

RELEASED = ROOT / "tests" / "data" / "polytope-1.json"


@pytest.fixture(scope="module")
def polytope():
    model = units(2)
    block = model.unit[1]
    yield sv.FeasibleSet(block, work_limit=3).outer_approximation([block.x, block.y], tolerance=0.05, degree=2)


@pytest.fixture(params=["as made", "loaded", "unpickled", "of format 1"])
def any_polytope(request, polytope, tmp_path):
    if request.param == "loaded":
        polytope.save(tmp_path / "polytope.json")
        return sv.OuterApproximation.load(tmp_path / "polytope.json")
    if request.param == "unpickled":
        assert b"pyomo.core" not in (content := pickle.dumps(polytope))
        return pickle.loads(content)
    return polytope if request.param == "as made" else sv.OuterApproximation.load(RELEASED)


def test_it_contains_the_set_and_no_far_point(any_polytope):
    assert all(any_polytope.contains(point[:2]) for point in points_of_a_unit(steps=8))
    assert not any_polytope.contains([1, 1]) and not any_polytope.contains(
        pyo.ComponentMap(zip(any_polytope.variables, [0.1, 0.1]))
    )
    assert any_polytope.contains({var.name: 0.7 for var in any_polytope.variables})
    with pytest.raises(sv.InputError, match="2 numbers"):
        any_polytope.contains([0.5])


def test_a_copy_has_all_its_figures(polytope):
    other = pickle.loads(pickle.dumps(polytope))
    for name in "A", "b", "vertices", "inner_points", "distance", "hull_distance", "degree", "status":
        assert np.array_equal(getattr(other, name), getattr(polytope, name))
    assert [var.name for var in other.variables] == ["x", "y"] and other.plot().get_xlabel() == "x"
    assert sv.verify(unit(pyo.ConcreteModel()), other.inequalities[0].certificate).rows == 1


def test_it_goes_onto_any_block_with_its_constraints(any_polytope):
    model = units(3)
    for block in model.unit.values():
        any_polytope.add_to(block)
    assert sv.verify(model).rows == 3 * len(any_polytope.b) and not sv.get_report(model.unit[2]).stale
    model.unit[2].x.value = model.unit[2].y.value = 0.1
    assert min(row.slack() for row in model.unit[2].sosvalid.cuts.values()) < -0.1
    model.unit[2].x.setub(2)
    assert sv.get_report(model.unit[2]).stale


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda block: block.limit.set_value(block.x + block.y <= 1.6), "Constraint 'limit' differs"),
        (lambda block: block.z.setub(2), "upper bound of 'z' differs"),
        (lambda block: block.outside.deactivate(), "'outside', which is not active"),
        (lambda block: block.del_component(block.saddle), "'saddle', which this model lacks"),
    ],
)
def test_another_block_is_refused_by_its_difference(polytope, change, message):
    change(model := unit(pyo.ConcreteModel()))
    before = snapshot(model)
    with pytest.raises(sv.InputError, match=message):
        polytope.add_to(model)
    assert snapshot(model) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_that_an_editor_has_saved_reads_the_same(encoding, tmp_path):
    text = json.dumps(json.loads(RELEASED.read_text()), indent=1).replace("\n", "\r\n")
    (path := tmp_path / "edited.json").write_bytes(text.encode(encoding))
    assert np.array_equal(sv.OuterApproximation.load(path).A, sv.OuterApproximation.load(RELEASED).A)


def test_a_file_that_cannot_be_used_is_refused_with_the_cause(tmp_path, monkeypatch):
    document, path = json.loads(RELEASED.read_text()), tmp_path / "polytope.json"
    for content, message in (
        (json.dumps(document | {"version": 2}), "version 2.*Upgrade"),
        (json.dumps(document["proof"]), "is not a pyomo-sosvalid polytope"),
        (RELEASED.read_text()[:500], "is damaged"),
        (json.dumps(document | {"b": document["b"][1:]}), "differ in length"),
    ):
        path.write_text(content)
        with pytest.raises(sv.InputError, match=message):
            sv.OuterApproximation.load(path)
    path.write_text(json.dumps(document | {"b": [side - 0.5 for side in document["b"]]}))
    with pytest.raises(sv.InputError, match="not the one that its proof gives"):
        sv.OuterApproximation.load(path).add_to(unit(pyo.ConcreteModel()))
    with pytest.raises(sv.InputError, match="Cannot read"):
        sv.OuterApproximation.load(tmp_path / "missing.json")
    monkeypatch.setattr("pyomo_sosvalid.core.limits.MAX_POLYTOPE_BYTES", 100)
    with pytest.raises(sv.InputError, match="past the limit of 100"):
        sv.OuterApproximation.load(path)


def _mutate(document, draw):
    """Replace or delete one entry, at a random depth."""
    holder = document
    while True:
        key = draw.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        if not (isinstance(holder[key], (dict, list)) and holder[key]) or draw.random() < 0.25:
            break
        holder = holder[key]
    if draw.random() < 0.2:
        del holder[key]
    else:
        holder[key] = draw.choice(
            [None, -1, 0, 2, 0.5, 1e308, 10**400, float("nan"), True, "", "x", "-1/2", [], [[]], {}]
        )


def test_a_mutated_file_is_refused_or_gives_valid_rows(tmp_path):
    sound, draw, path, added = json.loads(RELEASED.read_text()), random.Random(0), tmp_path / "mutant.json", 0
    for _ in range(300):
        _mutate(document := copy.deepcopy(sound), draw)
        path.write_text(json.dumps(document))
        try:
            block = sv.OuterApproximation.load(path).add_to(model := unit(pyo.ConcreteModel()))
        except sv.InputError:
            continue
        added += 1
        for model.x.value, model.y.value, model.z.value in points_of_a_unit(steps=4).tolist():
            assert min(row.slack() for row in block.cuts.values()) >= -1e-12
    assert 0 < added < 150
