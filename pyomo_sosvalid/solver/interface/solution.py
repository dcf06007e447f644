"""The solver's point and its local duals, as Pyomo loads them."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common import solution_loader
from pyomo.contrib.solver.common.util import NoDualsError, NoReducedCostsError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager
from pyomo.gdp import Disjunct

from ...pyomo_io.read.names import Names

if TYPE_CHECKING:
    from ..api import SolverAnswer
    from ..kkt import Duals

logger = logging.getLogger("pyomo_sosvalid")
# It has had both names within the releases of Pyomo that we support.
_Loader: Any = getattr(solution_loader, "SolutionLoader", None) or solution_loader.SolutionLoaderBase


class Solution(_Loader):
    """As with other solvers, a variable that no active part of the model uses keeps its value, and is stale."""

    def __init__(self, model: Any, answer: SolverAnswer) -> None:
        self._pyomo_model, self._answer, self._names = model, answer, Names()
        self._constraints = list(model.component_data_objects(pyo.Constraint, True, descend_into=(pyo.Block, Disjunct)))

    def get_number_of_solutions(self) -> int:
        return int(self._answer.result.incumbent is not None)

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> pyo.ComponentMap:
        if not self.get_number_of_solutions():
            raise NoSolutionError()
        values = self._answer.values
        wanted = values if vars_to_load is None else vars_to_load
        return pyo.ComponentMap((var, values.get(var, var.value)) for var in wanted if var.is_numeric_type())

    get_primals = get_vars  # its name in Pyomo 6.9

    def load_vars(self, vars_to_load: Iterable[Any] | None = None) -> None:
        values = self.get_vars(vars_to_load)
        for var, value in (self._answer.values if vars_to_load is None else values).items():  # Booleans too
            var.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_solution(self) -> None:
        self.load_vars()
        self.load_import_suffixes()

    def load_import_suffixes(self) -> None:
        values = self.suffix_values()
        for suffix in self._import_suffixes():
            suffix.clear()
            suffix.update(values.pop(suffix.local_name, {}))

    def suffix_values(self) -> dict[str, Any]:
        """For those of `dual` and `rc` that the model asks for. Nothing where there are no duals."""
        getters = {"dual": self.get_duals, "rc": self.get_reduced_costs}
        wanted = getters.keys() & {suffix.local_name for suffix in self._import_suffixes()}
        return {name: getters[name]() for name in wanted if self._duals is not None}

    def _import_suffixes(self) -> list[Any]:
        suffixes = self._pyomo_model.component_objects(pyo.Suffix, active=True)
        return [suffix for suffix in suffixes if suffix.import_enabled()]

    @cached_property
    def _duals(self) -> Duals | None:
        duals = self._answer.duals()
        if self.get_number_of_solutions() and (duals is None or not duals.is_stationary):
            what = "there are no duals" if duals is None else "its duals are only estimates"
            logger.warning("No multipliers make the incumbent a stationary point, so %s.", what)
        return duals

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        """They are local: the objective's slopes at this point, with its integers fixed."""
        if self._duals is None:
            raise NoDualsError()
        known, wanted = self._duals.of_constraints, self._constraints if cons_to_load is None else cons_to_load
        return {item: known[name] for item in wanted if (name := self._names.of(item)) in known}

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> pyo.ComponentMap:
        if self._duals is None:
            raise NoReducedCostsError()
        known = self._duals.of_variables
        return pyo.ComponentMap((var, known.get(self._names.of(var), 0.0)) for var in self.get_vars(vars_to_load))
