"""A fault in a part that only strengthens the result costs that part, and not the run."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..errors import SosValidError
from .budget import Log
from .interrupts import watching_interrupts

RAISE_FLAG = "PYOMO_SOSVALID_RAISE"  # with this in the environment, as in the tests, every fault is raised


class Finding(Exception):
    """An exception that carries a result to the caller, and so is no fault."""


@dataclass
class Attempt:
    has_failed: bool = False


@contextmanager
def contained(part: str, log: Log) -> Iterator[Attempt]:
    """An unexpected exception ends the block, and becomes a note. What a signal's handler raises gets through."""
    attempt = Attempt()
    with watching_interrupts(at_once=True):
        try:
            yield attempt
        except (Finding, SosValidError):
            raise
        except Exception as error:
            if os.environ.get(RAISE_FLAG):
                raise
            attempt.has_failed = True
            log.note_failure(
                f"{part} failed and was left out, which can only weaken the result ({type(error).__name__}: {error}). "
                f"Set {RAISE_FLAG}=1 in the environment for the traceback."
            )
