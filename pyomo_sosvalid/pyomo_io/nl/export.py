"""A Pyomo model as an .nl file. Pyomo writes it, and folds its constants in floats."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from ...core.files import replacing
from ...errors import InputError
from ..quiet import quiet_pyomo
from .model import read_nl


def write_nl(model: Any, path: Path) -> None:
    """The names go to the `.row` and `.col` files beside it, and into its comments, in UTF-8 whatever the locale."""
    _check_ordered_sets(model)
    with (
        path.open("w", encoding="utf-8", newline="") as stream,
        path.with_suffix(".row").open("w", encoding="utf-8") as rows,
        path.with_suffix(".col").open("w", encoding="utf-8") as columns,
    ):
        options = {"symbolic_solver_labels": True, "scale_model": False, "linear_presolve": False}
        NLWriter().write(model, stream, rows, columns, skip_trivial_constraints=False, **options)


def _check_ordered_sets(model: Any) -> None:
    """Pyomo would keep such a variable in only the last of its sets."""
    groups = model.component_data_objects(pyo.SOSConstraint, active=True)
    members = [var for group in groups for var in group.get_variables()]
    counts = Counter(map(id, members))
    for var in (var for var in members if counts[id(var)] > 1):
        raise InputError(f"'{var.name}' is in two special ordered sets, and the format allows one. Give each a copy")


def exported(model: Any, path: Path) -> Any:
    """Write the model, and return what the file says. Nothing is written unless that can be read."""
    if len(objectives := list(model.component_data_objects(pyo.Objective, active=True))) > 1:
        raise InputError(f"The model has {len(objectives)} active objectives. Deactivate all but one.")
    with replacing(path) as draft:
        try:
            with quiet_pyomo():
                write_nl(model, draft)
            return read_nl(draft)
        except Exception as error:
            cause = str(error).replace(str(draft), str(path)).strip().rstrip(".")
            raise InputError(
                f"Cannot write '{path}': {cause}. Reformulate that part first, as gdp.bigm and mpec.nl do, "
                "or leave out --nl."
            ) from None
