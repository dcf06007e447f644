import itertools
import math
import runpy
import sys

import pyomo.environ as pyo
import pytest
from support import ROOT


def run(name, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def test_every_example_has_a_test():
    assert all(f"test_{path.stem}" in globals() for path in (ROOT / "examples").glob("*.py"))


def test_paper(monkeypatch):
    first, second, third, fourth = run("paper", monkeypatch)["inequalities"]
    values = [first.distance, second.distance, third.rhs, fourth.rhs]
    assert values == pytest.approx([0.236806, 0.4375, -math.sqrt(0.5), 7 / 12], abs=1e-4)


def test_pooling(monkeypatch):
    assert 400 - 1e-5 <= pyo.value(run("pooling", monkeypatch)["lp"].profit) <= 400.5


def test_power_flow(monkeypatch):
    names = run("power_flow", monkeypatch)
    model = names["model"]
    voltage = {bus: complex(model.real[bus].value, model.imaginary[bus].value) for bus in names["LOAD"]}
    losses = sum(abs((voltage[a] - voltage[b]) / z) ** 2 * z for (a, b), z in names["IMPEDANCE"].items())
    made = sum(complex(model.active_power[g].value, model.reactive_power[g].value) for g in names["COST"])
    assert made == pytest.approx(losses + sum(names["LOAD"].values()), abs=1e-5)
    assert names["result"].status == "optimal"


def test_binary_polynomial(monkeypatch):
    def energy(signs):
        return sum(sum(a * b for a, b in zip(signs, signs[k:])) ** 2 for k in range(1, len(signs)))

    result = run("binary_polynomial", monkeypatch)["result"]
    assert result.incumbent == min(map(energy, itertools.product((1, -1), repeat=10))) and result.status == "optimal"


def test_outer_approximation(monkeypatch, tmp_path):
    names = run("outer_approximation", monkeypatch, str(tmp_path / "picture.png"))
    assert names["polygon"].distance <= 0.06 and (tmp_path / "picture.png").read_bytes()[1:4] == b"PNG"
