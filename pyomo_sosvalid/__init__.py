"""Proven linear cuts for Pyomo models from the sum-of-squares hierarchy.

Importing the package registers the transformations `sosvalid.cuts` and `sosvalid.relax`, and the solver `sosvalid`.
"""

import os as _os
from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from .core import WORKER_FLAG as _WORKER_FLAG
from .core.threads import without_collector as _without_collector
from .errors import (
    CertificateFileError,
    InfeasibleError,
    InputError,
    NoInequalityError,
    PointNotInSetError,
    SizeLimitError,
    SosValidError,
    VerificationError,
)

# Our own worker processes have no use for Pyomo, and start three times as fast without it.
if _WORKER_FLAG not in _os.environ:
    from .certificate import Certificate
    from .inequality import Inequality
    from .pyomo_io.nl.model import read_nl
    from .report import Report
    from .solve_result import SolveResult
    from .solver import interface as _interface  # noqa: F401 - it registers the solver
    from .transformations import get_certificate, get_report
    from .verification import Verification, verify

if _TYPE_CHECKING:
    from .feasible_set import FeasibleSet
    from .outer_approximation import OuterApproximation
    from .refinement import refine
    from .solver.api import relax_and_solve

# These need the search and the solvers. They are imported on first use, so that verifying loads neither.
_MODULE_OF = {
    "FeasibleSet": "feasible_set",
    "OuterApproximation": "outer_approximation",
    "refine": "refinement",
    "relax_and_solve": "solver.api",
}

__all__ = [
    "Certificate",
    "CertificateFileError",
    "FeasibleSet",
    "Inequality",
    "InfeasibleError",
    "InputError",
    "NoInequalityError",
    "OuterApproximation",
    "PointNotInSetError",
    "Report",
    "SizeLimitError",
    "SolveResult",
    "SosValidError",
    "Verification",
    "VerificationError",
    "get_certificate",
    "get_report",
    "read_nl",
    "refine",
    "relax_and_solve",
    "verify",
]


def __getattr__(name: str) -> _Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with _without_collector():  # its passes would take a tenth of the import
        return getattr(_import_module(f"{__name__}.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
