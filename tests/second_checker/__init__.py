"""A plain second checker, to the specification in docs/certificates.md. It imports nothing of the package.

It has no limits on its work. Its test of a block is Krawczyk's, and that of a line under a graph is a bisection.
"""

from .files import load
from .model import check_against
from .polynomials import Refused
from .steps import check_steps

__all__ = ["Refused", "check"]


def check(path, model=None):
    """Raises `Refused`. With a model, it returns the exact bound and attained value of the minimised objective."""
    try:
        proof = load(path)
        trusted = check_steps(proof)
        return None if model is None else check_against(proof, trusted, model)
    except (ArithmeticError, LookupError, TypeError, ValueError, AttributeError, EOFError, OSError) as error:
        raise Refused(f"malformed: {error!r}") from None
