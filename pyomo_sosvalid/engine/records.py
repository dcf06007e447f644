"""What one kind of move has done on a search, for the other moves to read."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..sos.module import Plan
from ..sos.program import MomentProgram


@dataclass
class CutRecord:
    """Of the rounds of cuts on one relaxation."""

    have_begun: bool = False
    tangents_at: float = math.inf  # the last incumbent at which the relaxation got tangents


@dataclass
class ProgramRecord:
    """Of the sum-of-squares programs on one relaxation."""

    plans: list[Plan] = field(default_factory=list)  # those that have been solved
    best_plan: Plan | None = None  # the cheapest that reached the bound, or nearly
    certificate: tuple[MomentProgram, np.ndarray] | None = None  # the last plain program that gained, and its dual


@dataclass
class SearchRecord:
    """Of the whole search. It outlasts a restart. Its bounds are in floats."""

    plain_bound: float = -math.inf  # of the envelopes and the first rounds of cuts, as at a global solver's root
    has_hierarchy_paid: bool = False
    work_for_the_real_program: float = 0.0  # to improve on a Hermitian program, if one has been solved
    ranges_removed: float = 0.0  # the sum of the shares that OBBT has removed
    sos_bound: float = -math.inf  # of the sums of squares on the box
    sos_bound_at_last_proof: float = -math.inf
    tree_bound: float = -math.inf
    nodes: int = 0  # of all its trees
    is_tree_short: bool = False  # whether the tree's history forecasts a wide gap at the end
    has_rounding_failed: bool = False  # whether Gomory's cuts have gained too little to stay
    outside_work: float = 0.0  # of an `OutsideSolver`
    is_closed_outside: bool = False  # whether that has found the incumbent optimal, so that only a proof is left
