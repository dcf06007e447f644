"""Proven linear cuts for Pyomo models from the sum-of-squares hierarchy.

Importing the package registers the transformations `sosvalid.cuts` and `sosvalid.relax`.
"""

from .boundary.audit import verify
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
from .feasible_set import FeasibleSet
from .inequality import Inequality
from .outer_approximation import OuterApproximation
from .proof.certificate import Certificate
from .refinement import refine
from .report import Report
from .solving import SolveResult, relax_and_solve
from .transformations import get_certificate, get_report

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
    "VerificationError",
    "get_certificate",
    "get_report",
    "refine",
    "relax_and_solve",
    "verify",
]
