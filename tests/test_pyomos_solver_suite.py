"""The tests that Pyomo runs on its own solvers, taken from the installed Pyomo and run on ours."""

import importlib.util
import inspect
import runpy
import sys
import types
from unittest import mock

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory

import pyomo_sosvalid  # noqa: F401

MODULE = "pyomo.contrib.solver.tests.solvers.test_solvers"
CLASSES = ("TestDualSignConvention", "TestSolvers", "TestLegacySolverInterface")


class Unexpanded:
    """In place of the package `parameterized`: it leaves each test as one function, and notes its solvers."""

    @classmethod
    def expand(cls, input):
        def note(test):
            test.solvers = {name.removesuffix("_presolve") for name, *_ in input}
            return test

        return note


def general_tests():
    """Those that are for more than one solver."""
    stand_in = types.ModuleType("parameterized")
    stand_in.parameterized = Unexpanded
    with mock.patch.dict(sys.modules, parameterized=stand_in):
        suite = runpy.run_path(importlib.util.find_spec(MODULE).origin)
    for case in map(suite.get, CLASSES):
        for name, test in vars(case).items():
            if len(getattr(test, "solvers", ())) > 1:
                yield pytest.param(case, name, id=f"{case.__name__}.{name}")


@pytest.mark.parametrize(("case", "name"), list(general_tests()))
def test_general(case, name, monkeypatch):
    # The tests of the legacy interface add this ending to a solver's name.
    monkeypatch.setitem(pyo.SolverFactory._cls, "sosvalid_v2", pyo.SolverFactory.get_class("sosvalid"))
    test = getattr(case(name), name)
    arguments = ("sosvalid", SolverFactory.get_class("sosvalid"), False)
    test(*arguments[: len(inspect.signature(test).parameters)])
