"""From a point that is feasible to a tolerance, the proof that an exactly feasible one lies near it.

Nothing here is trusted: `checker/existence.py` checks what it finds.
"""

from .attempts import nearest_alternative, prove_point
from .linearisation import pay

__all__ = ["nearest_alternative", "pay", "prove_point"]
