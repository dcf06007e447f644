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
from .proof.certificate import Certificate
from .report import Report
from .transformations import get_certificate, get_report
