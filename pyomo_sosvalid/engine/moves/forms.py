"""The forms of `sos/` that are solved in one go, as moves."""

from __future__ import annotations

from functools import cached_property
from typing import ClassVar

from ...core.budget import Budget
from ...sos.binaries import EliminateBinaries
from ...sos.form import Form, Rows
from ...sos.free.form import ReznickForm
from ...sos.hermitian.form import HermitianForm
from ...sos.quadratic.doubly_nonnegative import DoublyNonnegative
from ...sos.quadratic.low_rank import LowRank
from ...sos.quadratic.triangles import TriangleForm
from ...sos.splitting import Style
from ..sos_rows import style_for_a_slow_lp
from ..state import RootBound
from .base import Gain, Move


class SolveForm(Move):
    FORM: ClassVar[type[Form]]

    @cached_property
    def form(self) -> Form | None:
        return self.search.hierarchy.form(self.FORM)

    def applies(self) -> bool:
        return super().applies() and self.form is not None

    def cost(self) -> float:
        assert self.form is not None
        return self.form.cost()

    def run(self, budget: Budget) -> Gain:
        assert self.form is not None
        result = self.search.hierarchy.solve(self.form, budget)
        self.search.offer_proof(result.bound)
        if result.rows is not None:
            self.take(result.rows, budget)
        return Gain()

    def take(self, rows: Rows, budget: Budget) -> None:
        search = self.search
        if search.relaxation.has_envelopes and rows.value > search.best.value:
            search.take_bound(RootBound(rows.value, rows.add(Style(), budget), is_proven=True))


class DenseWithEquations(SolveForm):
    FORM = DoublyNonnegative


class DenseQuadratic(SolveForm):
    FORM = LowRank


class Eliminate(SolveForm):
    FORM = EliminateBinaries


class DenseBranching(SolveForm):
    FORM = TriangleForm


class FreePolynomial(SolveForm):
    """It does not use the relaxation's rows, so it runs once."""

    FORM = ReznickForm
    IS_LASTING = True
    FIRST_GAIN = 0.5

    def run(self, budget: Budget) -> Gain:
        gain, self.form = super().run(budget), None
        return gain


class HermitianPrograms(SolveForm):
    FORM = HermitianForm

    def take(self, rows: Rows, budget: Budget) -> None:
        """The LP is left unsolved."""
        search = self.search
        assert isinstance(self.form, HermitianForm)
        multipliers = rows.add(style_for_a_slow_lp(search), budget.with_grace())
        search.take_bound(RootBound(rows.value, multipliers, is_proven=search.proven is not None))
        search.skip_lp()
        search.record.work_for_the_real_program = self.form.work_for_the_real_program
