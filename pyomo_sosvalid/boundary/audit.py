"""A proof against a model: its premises are read afresh from the model, and its steps go to the checker."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE, ZERO, exact, round_down
from ..algebra.variables import MODEL_KINDS, Variables
from ..checker.check import check, first_row_resting_on
from ..checker.definitions import bound_claim
from ..checker.domains import defined_with
from ..checker.proof import Proof
from ..checker.refusal import BadProof
from ..checker.steps import Step
from ..errors import InputError, VerificationError
from .components import Reader, bounds_of, disjuncts_around, kind_of
from .expressions import Unsupported
from .logic import PREMISES, in_disjuncts, sides_of
from .provenance import added_blocks, provenance_of, replaced_objective
from .selection import members

AGAIN = "Undo the transformation, or rebuild the model, and apply it again."
_STAND_IN_DEPTH = 2  # definitions from a scaled twin to the objective's variable, and from that to the objective


class Audit:
    """`rows_name` is what the proof's rows are called in a message."""

    def __init__(self, model: Any, proof: Proof, radius: float | None, rows_name: str = "") -> None:
        self.model, self.proof = model, proof
        self.reader = Reader(Variables(proof.variables.items()), proof.claims.fixed_are_constants)
        self._radius, self._rows_name = radius, rows_name
        top = model.model()
        blocks = top.block_data_objects(descend_into=(pyo.Block, Disjunct, Complementarity))
        kinds = pyo.Var, pyo.Objective, *PREMISES
        self._named = {item.name: item for b in blocks for item in b.component_data_objects(kinds, descend_into=False)}
        originals = ((b, replaced_objective(b)) for b in added_blocks(top))
        self._stood_for = {id(b.objective): original for b, original in originals if original is not None}
        # A relaxed constraint still describes the set. A relaxed objective counts while its stand-in is active.
        replaced = [item for b in added_blocks(top) for item in provenance_of(b).replaced]
        self._replaced = {id(item) for item in replaced if item.ctype is not pyo.Objective}
        self._replaced.update(map(id, self._stood_for.values()))
        # A bound that a block has set is no premise. The one that it took the place of is.
        self._set_bounds = {(id(s.var), s.upper): s for b in added_blocks(top) for s in provenance_of(b).set_bounds}
        self._unconditional: list[Poly] = []  # the claims of the constraints that always hold
        self._read: dict[int, Any] = {}
        self._assumptions: list[str] = []

    def check_proof(self) -> None:
        self._check_variables()
        for step in self.proof.steps.values():
            if step.rule == "given" and not self._is_given(step):
                what = f"The {step.data[2]} bound of" if step.data[0] == "bound" else "Constraint"
                raise VerificationError(f"{what} '{step.data[1]}' differs from what the proof used. {AGAIN}")
        try:
            trusted_to_be_defined = check(self.proof)
        except BadProof as refusal:
            raise VerificationError(f"{refusal}{self._blame(refusal.step)}") from None
        self._check_domains(trusted_to_be_defined)

    def _check_variables(self) -> None:
        for item in self.proof.variables.values():
            if item.kind in MODEL_KINDS:
                var = self._find(item.name, pyo.Var)
                self.reader.number(var)
                if MODEL_KINDS.index(kind_of(var)) < MODEL_KINDS.index(item.kind):
                    raise VerificationError(f"Variable '{item.name}' is no longer {item.kind}. {AGAIN}")

    def _check_domains(self, unexplained: set[int]) -> None:
        """A quotient, root or logarithm has a value only because a constraint or the objective contains it."""
        givens = [step for step in self.proof.steps.values() if step.rule == "given"]
        closure = partial(defined_with, self.reader.variables)
        unexplained -= closure(v for claim in self._unconditional for v in P.support(claim))
        where = "the model"
        for name in sorted({step.data[1] for step in givens if step.data[0] == "objective"}) if unexplained else ():
            where = f"the objective '{name}'"
            unexplained -= closure(P.support(self.objective(self._in_force(name, pyo.Objective)[0])))
            self._assumptions.append(f"objective '{name}' is defined at every feasible point")
        if unexplained:
            kind = self.proof.variables[min(unexplained)].kind
            raise VerificationError(f"The proof uses a function ({kind}) that {where} lacks. {AGAIN}")

    def _blame(self, step: int | None) -> str:
        row = None if step is None else first_row_resting_on(self.proof, step)
        if row is None:
            return ""
        return f" '{self._rows_name}[{row}]' rests on it." if self._rows_name else f" Row {row} rests on it."

    def _find(self, name: str, *ctypes: type) -> Any:
        item = self._named.get(name)
        if item is None or item.ctype not in ctypes:
            kind = ctypes[0].__name__
            raise VerificationError(f"The proof uses the {kind} '{name}', which this model lacks. {AGAIN}")
        return item

    def _in_force(self, name: str, *ctypes: type) -> tuple[Any, list[Any]]:
        """An active component, and the Disjuncts around it."""
        item = self._find(name, *ctypes)
        disjuncts = disjuncts_around(item.parent_block(), self.model)
        is_active = item.active or id(item) in self._replaced
        if not is_active or disjuncts is None or (disjuncts and item.ctype is pyo.Objective):
            raise VerificationError(f"The proof uses '{name}', which is not active in this model. {AGAIN}")
        return item, disjuncts

    def _is_given(self, step: Step) -> bool:
        source, name, side = step.data
        if source == "bound":
            var = self._find(name, pyo.Var)
            end = bounds_of(var)[side == "upper"]
            if (ours := self._set_bounds.get((id(var), side == "upper"))) is not None and end == exact(ours.value):
                end = None if ours.declared is None else exact(ours.declared)
            claim = None if end is None else bound_claim(self.reader.number(var), end, side == "upper")
            return step.claim == claim and not step.equality
        if source == "radius":
            return self._is_ball(step)
        if source == "objective":
            return not step.claim  # it only names the objective, for `_check_domains`
        item, disjuncts = self._in_force(name, *PREMISES)
        sides = self.sides(item)
        sides, condition = in_disjuncts(self.reader, {side: sides[side]} if side in sides else {}, disjuncts)
        if not condition:
            self._unconditional.append(step.claim)
        return sides.get(side) == step.claim and step.equality == side.startswith("equal")

    def _is_ball(self, step: Step) -> bool:
        if self._radius is None or not math.isfinite(self._radius):
            raise VerificationError("The proof assumes a radius around the set. If you vouch for it, pass radius=.")
        own = filter(self.proof.variables.is_own, P.support(step.claim))
        slack = P.subtract(step.claim, {(): exact(float(self._radius)) ** 2, **{(v, v): -ONE for v in own}})
        if step.equality or P.degree(slack) or slack.get((), ZERO) < 0:
            raise VerificationError(
                f"The proof assumes a smaller radius than {self._radius}. Pass the one that it used."
            )
        self._assumptions.append(f"radius = {self._radius}")
        return True

    def sides(self, constraint: Any) -> dict[str, Poly]:
        return self._read_once(constraint, partial(sides_of, self.reader))

    def objective(self, objective: Any) -> Poly:
        return self._read_once(objective, self.reader.objective)

    def _read_once(self, item: Any, read: Any) -> Any:
        if id(item) not in self._read:
            try:
                self._read[id(item)] = read(item)
            except (Unsupported, InputError) as reason:
                raise VerificationError(f"'{item.name}' can no longer be read: {reason}") from None
        return self._read[id(item)]

    def current_objective(self) -> Any:
        """The model's one active objective, or the one that it stands for; None if there is not exactly one."""
        active = members(self.model, None, pyo.Objective)
        return self._stood_for.get(id(active[0]), active[0]) if len(active) == 1 else None

    def offset_from(self, stand_in: Poly, objective: Poly) -> Any:
        """The constant `stand_in - objective`, once definitions are put in; None if they differ by more."""
        variables = self.proof.variables
        for _ in range(_STAND_IN_DEPTH + 1):
            difference = P.subtract(stand_in, objective)
            if not P.degree(difference):
                return difference.get((), ZERO)
            if P.degree(stand_in) > 1:
                return None
            inner = [v for v in P.support(stand_in) if v in variables and variables[v].kind == "polynomial"]
            stand_in = P.substitute(stand_in, {v: variables[v].arguments[0] for v in inner})
        return None

    def bound(self) -> float | None:
        """The proof's bound, if it is one on the model's objective as it is now."""
        objective, fact = self.current_objective(), self.proof.claims.bound
        if objective is None or fact is None:
            return None
        try:
            offset = self.offset_from(self.proof.steps[fact].claim, self.objective(objective))
        except VerificationError:
            return None  # no proof is about an objective that cannot be read
        bound = math.inf if offset is None else round_down(-offset)
        return int(objective.sense) * bound + 0.0 if math.isfinite(bound) else None

    def assumptions(self) -> list[str]:
        """What the proof takes on trust, beyond the model's constraints and bounds."""
        data = [
            f"{'fixed variable' if item.is_variable_type() else 'Param'} '{item.name}' = {pyo.value(item, False)}"
            for item in self.reader.walker.data.values()
        ]
        return list(dict.fromkeys(self._assumptions + data))
