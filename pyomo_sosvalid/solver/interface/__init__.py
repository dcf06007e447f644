"""`relax_and_solve` as the Pyomo solver "sosvalid". Importing this registers it with both of Pyomo's factories."""

import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

from .legacy import LegacySolver, offer_to_mindtpy
from .solver import NAME, Solver

_DOC = "Global optimisation with a proven bound, from sums of squares and branch-and-bound"

SolverFactory.register(NAME, doc=_DOC)(Solver)
pyo.SolverFactory.register(NAME, doc=_DOC)(LegacySolver)
offer_to_mindtpy()
