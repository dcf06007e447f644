"""The numbers that steer every search, in one place. None of them bears on validity.

`benchmarks/strategy.py` measures what a change to one does. A number that belongs to one method stands in its file.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass


@dataclass(slots=True)
class Strategy:
    # What a step has to gain, as a share of the gap or of a range.
    least_gain: float = 2e-3  # to count as progress
    costly_gain: float = 0.02  # to pay for a conic solve, or for an LP for each bound
    rerun_gain: float = 0.05  # for the steps before it to be worth running again
    large_gain: float = 0.12  # to pay for a new tree, a new case, or a proof at every node
    least_score: float = 1e-3  # of the best candidate's score, for another to be taken too

    # Rounds.
    stall_rounds: int = 3  # in a row without progress, after which a loop ends
    stall_directions: int = 32  # the same for seeded directions
    misses_that_halve: int = 16  # attempts in a row without a better point, which halve the work for more
    cut_rounds: int = 20  # for the objective
    cut_rounds_per_direction: int = 3
    cuts_per_round: int = 200  # of a family; a large relaxation may get more

    # The share of the work or the time that is left, for each kind of step.
    side_share: float = 0.12  # one that only serves others, such as probing or descents
    step_share: float = 0.25  # one of several
    main_share: float = 0.55  # the main one, with others after it
    last_share: float = 0.85  # one with only the finishing after it

    # Estimated seconds.
    tiny_work: float = 0.03  # too little to be worth a choice; the shortest turn of a move
    least_work: float = 0.1  # with less, a tree achieves nothing
    quick_work: float = 0.25  # it is spent without asking whether it pays
    brief_work: float = 0.5  # for a step on the side, such as a descent or a trial of the rows
    longest_turn: float = 0.5  # of a move that never stalls

    least_seconds: float = 0.1  # by the clock, for a call of the user's solver

    # The scheduler.
    memory: float = 0.3  # the weight of a move's old expected gain, beside the gain of its latest run
    prior_gain: float = 0.08  # what doubling the work of a move that never stalls is taken to close
    turn_growth: float = 0.4  # of such a move's work so far, for its next turn
    worth_of_ranges: float = 0.5  # as a share of the gap, for each share of the ranges that a move removes
    worth_of_points: float = 0.3  # the same for a better incumbent, since a poor one is easy to beat

    # The sizes from which another method takes over.
    fewest_variables_for_windows: int = 900  # nonlinear ones; a smaller model is relaxed whole
    fewest_parts_without_a_tree: int = 16  # a tree on the whole would have to branch in each of them
    window_core: int = 250  # variables
    widest_row_in_a_window: int = 40  # places between a constraint's first and last variable
    # A larger model gets only the rows that its bound needs, since the simplex method's time grows with their square.
    most_variables_with_all_rows: int = 3000
    fewest_products_for_phasors: int = 400  # of two different variables, which is 100 lines of a network
    fewest_variables_for_triangles: int = 20  # a general conic solver is as quick on fewer
    most_entries_of_blocks: int = 3000  # of a plain program whose blocks become rows of their own
    most_entries_apart: int = 6000  # of blocks that defeat the simplex method, as rows beside the sum of all
    largest_eliminated_group: int = 10  # binaries; its proof already takes over half of what the checker allows

    # A tree's tasks in other processes.
    work_before_lending: float = 0.3
    fewest_open_nodes_to_lend: int = 8
    shortest_task: float = 0.5  # seconds
    longest_task: float = 2.0  # seconds
    task_timeout: float = 20.0  # seconds, after which one counts as lost

    # Memory. It is estimated and not measured, so that a result is the same on any machine.
    tree_bytes: int = 2**28  # past these, a tree goes depth first for good
    tree_bytes_before_freeing: int = 2**26  # of growth
    steps_in_memory: int = 80_000  # about 100 MB; then they move to the archive
    too_late_to_archive: float = 15.0  # seconds left, in which the proofs will not grow by much more
    archive_bytes: int = 2**24  # compressed; further chunks go to a file
    unpacked_chunks: int = 256


STRATEGY = Strategy()


@contextmanager
def varied(**changes: float) -> Iterator[None]:
    """For benchmarks and tests. It holds in this process alone."""
    before = asdict(STRATEGY)
    try:
        for name, value in changes.items():
            setattr(STRATEGY, name, value)
        yield
    finally:
        for name in changes.keys() & before.keys():
            setattr(STRATEGY, name, before[name])
