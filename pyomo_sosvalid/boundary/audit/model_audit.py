"""A proof against a model: its premises are read afresh from the model, and its steps go to the checker."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import pyomo.environ as pyo

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, ZERO, exact, round_down
from ...algebra.variables import MODEL_KINDS, Variables
from ...checker.check import Checker, first_row_resting_on, stream_of
from ...checker.definitions import bound_claim
from ...checker.domains import defined_with
from ...checker.proof import Proof, Stream, is_equation
from ...checker.refusal import BadProof
from ...checker.steps import Step
from ...common.display import progress_line
from ...common.problem import GUARDED
from ...errors import InputError, VerificationError
from ..read.components import Reader, bounds_of, kind_of
from ..read.domains import domain_facts, restricted_values
from ..read.inventory import PREMISES, disjuncts_around, every_block, take_inventory, variables_in
from ..read.logic import Sides, guarded_sides, in_disjuncts, sides_of
from ..read.nodes import Unsupported
from ..write.provenance import Alterations

AGAIN = "Undo the transformation, or rebuild the model, and apply it again."
_STAND_IN_DEPTH = 2  # definitions from a scaled variable to the objective's variable, and from that to the objective
_STEPS_PER_NEWS = 200  # on the progress line


class Audit:
    """`rows_name` is what the proof's rows are called in a message."""

    def __init__(self, model: Any, proof: Proof, radius: float | None, rows_name: str = "") -> None:
        self.model, self.proof = model, proof
        self.reader = Reader(Variables(proof.variables.items()), proof.claims.fixed_are_constants)
        self._radius, self._rows_name = radius, rows_name
        self._second_reader = Reader(self.reader.variables, proof.claims.fixed_are_constants)
        self._second_reader.walker.in_second_form = True
        blocks, kinds = every_block(model.model()), (pyo.Var, pyo.Objective, *PREMISES)
        self._named = {item.name: item for b in blocks for item in b.component_data_objects(kinds, descend_into=False)}
        self._altered = Alterations(model.model())
        self._always_defined: list[Poly] = []  # the claims whose functions have a value at every feasible point
        self._read: dict[object, Any] = {}
        self._assumptions: list[str] = []
        self._named_objectives: set[str] = set()  # whose domains the proof uses

    def check_proof(self, stream: Stream | None = None) -> None:
        """With a `stream`, the proof has no steps of its own. Afterwards it has those that its claims name."""
        self._check_variables()
        entries, length, work = stream or stream_of(self.proof)
        try:
            checker = Checker(self.proof.variables, work)
            with progress_line("verify") as show:
                for count, entry in enumerate(entries):
                    if entry.step.rule == "given":
                        self._check_given(entry.step)
                    checker.take(entry)
                    if not count % _STEPS_PER_NEWS:
                        show(f"step {count:,} of {length:,}")
            trusted_to_be_defined = checker.conclude(self.proof.claims)
        except BadProof as refusal:
            raise VerificationError(f"{refusal}{self._blame(refusal.step)}") from None
        self.proof = self.proof._replace(steps=checker.steps)
        self._check_domains(trusted_to_be_defined)

    def _check_given(self, step: Step) -> None:
        source, name, side = step.data
        if not self._is_given(step):
            what = f"The {side} bound of" if source == "bound" else "Constraint"
            raise VerificationError(f"{what} '{name}' differs from what the proof used. {AGAIN}")
        if source == "objective":
            self._named_objectives.add(name)

    def _check_variables(self) -> None:
        for item in self.proof.variables.values():
            if item.kind in MODEL_KINDS:
                var = self._find(item.name, pyo.Var)
                self.reader.number(var)
                if MODEL_KINDS.index(kind_of(var)) < MODEL_KINDS.index(item.kind):
                    raise VerificationError(f"Variable '{item.name}' is no longer {item.kind}. {AGAIN}")

    def _check_domains(self, unexplained: set[int]) -> None:
        """A quotient, root or logarithm has a value only because a constraint or the objective contains it."""
        closure = partial(defined_with, self.reader.variables)
        unexplained -= closure(v for claim in self._always_defined for v in P.support(claim))
        where = "the model"
        if unexplained:
            for name in sorted(self._named_objectives):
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
        item = self._named[name] if name in self._named else self._outside_variables.get(name)
        if item is None or item.ctype not in ctypes:
            kind = ctypes[0].__name__
            raise VerificationError(f"The proof uses the {kind} '{name}', which this model lacks. {AGAIN}")
        return item

    @cached_property
    def _outside_variables(self) -> dict[str, Any]:
        """The clone of a Block shares the variables of the Block's parent, and no longer stands in that parent."""
        used = variables_in(item for item in self._named.values() if item.ctype in (pyo.Objective, *PREMISES))
        return {var.name: var for var in used}

    def _in_force(self, name: str, *ctypes: type) -> tuple[Any, tuple[Any, ...]]:
        """An active component, and the Disjuncts around it."""
        item = self._find(name, *ctypes)
        disjuncts = disjuncts_around(item.parent_block(), self.model)
        is_active = item.active or id(item) in self._altered.deactivated
        if not is_active or disjuncts is None or (disjuncts and item.ctype is pyo.Objective):
            raise VerificationError(f"The proof uses '{name}', which is not active in this model. {AGAIN}")
        return item, disjuncts

    def _is_given(self, step: Step) -> bool:
        source, name, side = step.data
        if source == "bound":
            is_a_side = side in ("lower", "upper") and not step.equality
            return is_a_side and step.claim in self._bounds(self._find(name, pyo.Var), side == "upper")
        if source == "radius":
            return self._is_ball(step)
        if source == "objective":
            return not step.claim  # it only names the objective, for `_check_domains`
        if step.equality != is_equation(side):
            return False
        if (var := self._find(name, *PREMISES, pyo.Objective, pyo.Var)).ctype is pyo.Var:
            return self._read_once(var, self._domain, self.reader).get(side) == step.claim
        item, disjuncts = self._in_force(name, *PREMISES, pyo.Objective)
        if item.ctype is pyo.Objective:
            self._assumptions.append(f"objective '{name}' is defined at every feasible point")
        return any(self._states(sides, disjuncts, side, step.claim) for sides in self._forms(item, sides_of))

    def _states(self, sides: Sides, disjuncts: tuple[Any, ...], side: str, claim: Poly) -> bool:
        written = side.removesuffix(GUARDED)
        sides, condition = in_disjuncts(self.reader, {written: sides[written]} if written in sides else {}, disjuncts)
        if side != written:
            sides = guarded_sides(self.reader, sides, condition)
        if sides.get(side) != claim:
            return False
        if side != written or not condition:
            self._always_defined.append(claim)
        return True

    def _bounds(self, var: Any, upper: bool) -> Iterator[Poly]:
        """The bound that a variable has. If a block has set that, the one that it had before counts too."""
        ends = [bounds_of(var)[upper]]
        ours = self._altered.bounds.get((id(var), upper))
        if ours is not None and ours.declared is not None and ends[0] == exact(ours.value):
            ends.append(exact(ours.declared))
        return (bound_claim(self.reader.number(var), end, upper) for end in ends if end is not None)

    def _domain(self, reader: Reader, var: Any) -> Sides:
        stretches = restricted_values(var, self._altered.domains.get(id(var), var.domain))
        return domain_facts(reader.variables, reader.number(var), stretches)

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

    def sides(self, constraint: Any) -> Sides:
        return self._read_once(constraint, sides_of, self.reader)

    def objective(self, objective: Any) -> Poly:
        """In the form that the proof has variables for."""
        forms = self._forms(objective, Reader.objective)
        first = next(forms)
        return first if self.proof.variables.keys() >= P.support(first) else next(forms, first)

    def _forms(self, item: Any, read: Callable[[Reader, Any], Any]) -> Iterator[Any]:
        """Each is exactly what the component says, so a proof may use either."""
        yield self._read_once(item, read, self.reader)
        if self.reader.walker.has_met_two_forms:
            with suppress(VerificationError):
                yield self._read_once(item, read, self._second_reader)

    def _read_once(self, item: Any, read: Callable[[Reader, Any], Any], reader: Reader) -> Any:
        key = id(item), read, id(reader)
        if key not in self._read:
            try:
                self._read[key] = read(reader, item)
            except (Unsupported, InputError) as reason:
                raise VerificationError(f"'{item.name}' can no longer be read: {reason}") from None
        return self._read[key]

    @cached_property
    def _active_objectives(self) -> list[Any]:
        return take_inventory(self.model).objectives

    def current_objective(self) -> Any:
        """The model's one active objective, or the one that it stands for; None if there is not exactly one."""
        active = self._active_objectives
        return self._altered.stood_for.get(id(active[0]), active[0]) if len(active) == 1 else None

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

    def least(self) -> Any:
        """The proof's exact bound on the minimised objective as it is now; None if it has none.

        For a certificate of the optimum, a model without an objective has the objective 0.
        """
        objective, claims = self.current_objective(), self.proof.claims
        if claims.bound is None or (objective is None and not self.is_feasibility_problem):
            return None
        try:
            poly = {} if objective is None else self.objective(objective)
        except VerificationError:
            return None  # no proof is about an objective that cannot be read
        offset = self.offset_from(self.proof.steps[claims.bound].claim, poly)
        return None if offset is None else -offset

    @property
    def is_feasibility_problem(self) -> bool:
        return self.proof.claims.is_about_the_optimum and not self._active_objectives

    def in_own_sense(self, value: float) -> float | None:
        """Of a value of the minimised objective."""
        objective = self.current_objective()
        sense = 1 if objective is None else int(objective.sense)
        return sense * value + 0.0 if math.isfinite(value) else None

    def bound(self) -> float | None:
        """The proof's bound, if it is one on the model's objective as it is now."""
        least = self.least()
        return None if least is None else self.in_own_sense(round_down(least))

    def assumptions(self) -> list[str]:
        """What the proof takes on trust, beyond the model's constraints and bounds."""
        data = [
            f"{'fixed variable' if item.is_variable_type() else 'Param'} '{item.name}' = {pyo.value(item, False)}"
            for item in self.reader.walker.data.values()
        ]
        return list(dict.fromkeys(self._assumptions + data))
