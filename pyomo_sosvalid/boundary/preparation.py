"""The steps that Pyomo's extensions need before a model says what it means."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from ..errors import InputError


def _first(model: Any, *kinds: str) -> Any:
    """An active component of one of these types. They go by name, so that no extension has to be imported."""
    inside = pyo.Block, Disjunct
    for ctype in model.collect_ctypes(active=True, descend_into=inside):
        for component in model.component_objects(ctype, descend_into=inside) if ctype.__name__ in kinds else ():
            if any(getattr(item, "active", True) for item in component.values()):
                return component
    return None


def check_discretised(model: Any) -> None:
    """Discretising turns each derivative into a Var, and each integral into an Expression."""
    if (component := _first(model, "DerivativeVar", "Integral")) is not None:
        raise InputError(
            f"'{component.name}' is not discretised, so no equation ties it to its variable. "
            "Apply dae.finite_difference or dae.collocation to each ContinuousSet first."
        )


def unexpanded_arcs(model: Any) -> str | None:
    """What to do, if there are any."""
    arc = _first(model, "Arc")
    return None if arc is None else f"The Arc '{arc.name}' is not expanded. Apply network.expand_arcs first."
