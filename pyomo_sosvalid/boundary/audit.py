"""Verification against a model: the proof's premises are read afresh, and its conclusions are what was written."""

from __future__ import annotations

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.compare import compare_expressions
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, ZERO, exact
from ..errors import InputError, VerificationError
from ..problem import MODEL_KINDS, Variables
from ..proof.certificate import Certificate
from ..proof.checker import Checker, bound_claim
from ..proof.record import Proof
from ..proof.steps import Step, ancestry
from .expressions import Unsupported
from .provenance import added_blocks, latest_block, provenance_of
from .reader import Reader, bounds_of, check_model, kind_of
from .writer import Writer, column_bounds

_AGAIN = "Undo the transformation, or rebuild the model, and apply it again."


def verify(model: Any, certificate: Certificate | None = None, *, radius: float | None = None) -> None:
    """Check in exact arithmetic that every added row holds at every feasible point of `model`.

    Without `certificate`, this checks each block that the package added, against the model as it is now.
    With one, it checks that certificate against the model, which need not be transformed. A proof that
    rests on a `radius` passes only if you repeat that radius here. Raises `VerificationError`.
    """
    check_model(model)
    if certificate is not None:
        if not isinstance(certificate, Certificate):
            raise InputError(f"Expected a Certificate, not {type(certificate).__name__}. Use Certificate.load(path).")
        _Audit(model, certificate._proof, radius).check_proof()
        return
    latest_block(model)
    for block in added_blocks(model):
        provenance = provenance_of(block)
        audit = _Audit(block.parent_block(), provenance.certificate._proof, radius or provenance.radius, block)
        audit.check_proof()
        audit.check_block(block)


class _Audit:
    def __init__(self, model: Any, proof: Proof, radius: float | None, block: Any = None) -> None:
        self._model, self._proof, self._radius, self._block = model, proof, radius, block
        self._reader = Reader(Variables(proof.variables.items()), proof.claims.fixed_are_constants)
        self._checker = Checker(proof.variables, proof.steps)
        top = model.model()
        blocks = top.block_data_objects(descend_into=(pyo.Block, Disjunct, Complementarity))
        kinds = pyo.Var, pyo.Constraint, pyo.Objective
        self._named = {item.name: item for b in blocks for item in b.component_data_objects(kinds, descend_into=False)}
        self._replaced = {id(item) for added in added_blocks(top) for item in provenance_of(added).replaced}
        self._defined: set[int] = set()

    def check_proof(self) -> None:
        proof = self._proof
        for item in proof.variables.values():
            if item.kind in MODEL_KINDS:
                var = self._find(item.name, pyo.Var)
                self._reader.number(var)
                if MODEL_KINDS.index(kind_of(var)) < MODEL_KINDS.index(item.kind):
                    raise VerificationError(f"Variable '{item.name}' is no longer {item.kind}. {_AGAIN}")
        for step in proof.steps.values():
            if step.rule == "given" and not self._is_given(step):
                what = f"The {step.data[2]} bound of" if step.data[0] == "bound" else "Constraint"
                raise VerificationError(f"{what} '{step.data[1]}' differs from what the proof used. {_AGAIN}")
        defined = self._reader.variables.closure(self._defined)
        for v, item in proof.variables.items():
            if item.kind not in (*MODEL_KINDS, "polynomial") and v not in defined:
                names = sorted({step.data[1] for step in proof.steps.values() if step.data[:1] == ("objective",)})
                where = f"the objective '{names[0]}'" if names else "the model"
                raise VerificationError(f"The proof uses a function ({item.kind}) that {where} lacks. {_AGAIN}")
        try:
            outright = self._checker.check_all()
        except VerificationError as error:
            raise VerificationError(error.args[0] + self._blame(error.args[1:])) from None
        if not outright.issuperset(proof.claims.facts):
            raise VerificationError("A conclusion of the certificate rests on an assumption that it never discharges.")

    def _blame(self, failed: tuple[int, ...]) -> str:
        for i, fact in enumerate(self._proof.claims.rows[:5000] if failed else ()):
            if failed[0] in ancestry(self._proof.steps, [fact]):
                return (
                    f" Row {i} rests on it." if self._block is None else f" '{self._block.cuts.name}[{i}]' rests on it."
                )
        return ""

    def _find(self, name: str, ctype: type) -> Any:
        item = self._named.get(name)
        if item is None or item.ctype is not ctype:
            raise VerificationError(f"The proof uses the {ctype.__name__} '{name}', which this model lacks. {_AGAIN}")
        return item

    def _in_force(self, name: str, ctype: type) -> Any:
        item = self._find(name, ctype)
        active, parent = item.active or id(item) in self._replaced, item.parent_block()
        while parent is not None and parent is not self._model:
            active, parent = active and parent.active and parent.ctype is pyo.Block, parent.parent_block()
        if not active or parent is None:
            raise VerificationError(f"The proof uses '{name}', which is not active in this model. {_AGAIN}")
        return item

    def _is_given(self, step: Step) -> bool:
        source, name, side = step.data
        if source == "bound":
            var = self._find(name, pyo.Var)
            end = bounds_of(var)[side == "upper"]
            claim = None if end is None else bound_claim(self._reader.number(var), end, side == "upper")
            return step.claim == claim and not step.equality
        if source == "radius":
            return self._is_ball(step)
        if source == "objective":
            self._defined |= P.support(self._objective(self._in_force(name, pyo.Objective)))
            return not step.claim
        self._defined |= P.support(step.claim)
        return self._sides(self._in_force(name, pyo.Constraint)).get(side) == step.claim and step.equality == (
            side == "equal"
        )

    def _sides(self, constraint: Any) -> dict[str, Poly]:
        try:
            return self._reader.sides(constraint)
        except (Unsupported, InputError) as reason:
            raise VerificationError(f"Constraint '{constraint.name}' can no longer be read: {reason}") from None

    def _objective(self, objective: Any) -> Poly:
        try:
            return self._reader.objective(objective)
        except (Unsupported, InputError) as reason:
            raise VerificationError(f"Objective '{objective.name}' can no longer be read: {reason}") from None

    def _is_ball(self, step: Step) -> bool:
        if self._radius is None or not math.isfinite(self._radius):
            raise VerificationError("The proof assumes a radius around the set. If you vouch for it, pass radius=.")
        own = [v for v in P.support(step.claim) if self._proof.variables[v].kind in MODEL_KINDS]
        slack = P.subtract(step.claim, {(): exact(float(self._radius)) ** 2, **{(v, v): -ONE for v in own}})
        if step.equality or P.degree(slack) or slack.get((), ZERO) < 0:
            raise VerificationError(
                f"The proof assumes a smaller radius than {self._radius}. Pass the one that it used."
            )
        return True

    def check_block(self, block: Any) -> None:
        """Every row, column bound and objective of the block is one that the proof concludes."""
        proof, claims, reader = self._proof, self._proof.claims, self._reader
        reader.fixed_are_constants = False  # the rows are compared as written, whatever is fixed now
        if len(block.lifted) != len(claims.columns):
            raise VerificationError(f"'{block.lifted.name}' does not have the certificate's columns. {_AGAIN}")
        box, meaning = self._checker.box(claims.box), {}
        for var, monomial in zip(block.lifted.values(), claims.columns):
            (low, high), (least, most) = var.bounds, column_bounds(box, monomial)
            narrower = (low is not None and (least is None or low > least)) or (
                high is not None and (most is None or high < most)
            )
            if narrower or var.fixed or not var.is_continuous():
                raise VerificationError(f"'{var.name}' is restricted further than the proof allows. {_AGAIN}")
            meaning[reader.number(var)] = {monomial: ONE}
        allowed = {"cuts", "lifted", "objective", "definitions"}
        for component in block.component_objects(descend_into=False):
            if component.local_name not in allowed and component.ctype is not pyo.Set:
                raise VerificationError(f"'{component.name}' has no certificate. Move it out of '{block.name}'.")
        for i, row in block.cuts.items():
            step = proof.steps[claims.rows[i]] if i < len(claims.rows) else None
            written = {side: P.substitute(poly, meaning) for side, poly in self._sides(row).items()}
            if step is None or written != {"equal" if step.equality else "lower": step.claim}:
                raise VerificationError(f"Row '{row.name}' is not the row that its certificate proves. {_AGAIN}")
        if block.component("objective") is not None:
            self._check_objective(block, P.substitute(self._objective(block.objective), meaning))
        if block.component("definitions") is not None:
            provenance = provenance_of(block)
            expected = Writer(block, proof.variables, provenance.components, claims.columns).definitions(
                provenance.linked
            )
            for i, row in block.definitions.items():
                if i >= len(expected) or not compare_expressions(row.expr, expected[i]):
                    raise VerificationError(f"'{row.name}' is not the definition of its column. {_AGAIN}")

    def _check_objective(self, block: Any, written: Poly) -> None:
        (original,) = (item for item in provenance_of(block).replaced if item.ctype is pyo.Objective)
        self._reader.fixed_are_constants = self._proof.claims.fixed_are_constants
        wanted, variables = self._objective(original), self._proof.variables
        for _ in range(3):  # from the scaled twin to the objective's variable, and from that to the objective
            if written == wanted and block.objective.sense == original.sense:
                return
            inner = {
                v: variables[v].arguments[0]
                for v in P.support(written)
                if v in variables and variables[v].kind == "polynomial"
            }
            written = P.substitute(written, inner)
        raise VerificationError(f"'{block.objective.name}' does not stand for '{original.name}' as it is now. {_AGAIN}")
