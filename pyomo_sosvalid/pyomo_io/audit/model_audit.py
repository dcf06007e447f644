"""A proof against a model: its premises are read afresh from the model, and its steps go to the checker."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import chain
from typing import Any

import pyomo.environ as pyo

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, ZERO, exact, round_down, round_up
from ...algebra.variables import MODEL_KINDS, Variables
from ...checker.check import Checker, checked_lemma, first_row_resting_on, stream_of
from ...checker.definitions import bound_claim, is_absurd
from ...checker.domains import defined_with
from ...checker.lemmas import Lemma
from ...checker.meter import Meter
from ...checker.proof import Proof, Stream, is_equation
from ...checker.refusal import BadProof
from ...checker.steps import Step
from ...core.display import progress_line
from ...core.problem import GUARDED
from ...errors import InputError, VerificationError
from ..read.components import Reader
from ..read.domains import domain_facts, restricted_values
from ..read.expressions import Form
from ..read.in_force import InForce, ancestors
from ..read.inventory import CONTAINERS, PREMISES, Part, every_block
from ..read.logic import Sides, guarded_sides, in_disjuncts, sides_of
from ..read.nodes import Unsupported
from ..read.parameters import Parameter
from ..read.prices import priced_terms
from ..write.provenance import Alterations, provenance_of

AGAIN = "Undo the transformation, or rebuild the model, and apply it again."
_STAND_IN_DEPTH = 3  # definitions from a scaled variable, through the objective's, to the sums that a term of it names
_WORK_PER_TERM = 20  # a file has at least this allowance for each of its terms, so no longer form can be in it
_STEPS_PER_UPDATE = 200  # on the progress line

CheckedLemmas = dict[int, tuple[Proof, Lemma]]  # by the `id` of each proof, which stays in use while it is held here


def _once(proof: Proof, meter: Meter, checked: CheckedLemmas | None) -> Lemma:
    """The blocks of one polytope share their lemma."""
    if checked is None:
        return checked_lemma(proof, meter)
    if id(proof) not in checked:
        checked[id(proof)] = proof, checked_lemma(proof, meter)
    return checked[id(proof)][1]


class Audit:
    """The proof's names count from `root`, which is the model or a block above it.

    `rows_name` is what the proof's rows are called in a message.
    """

    def __init__(self, model: Any, root: Any, proof: Proof, radius: float | None, rows_name: str = "") -> None:
        self.model, self.proof = model, proof
        self._radius, self._rows_name = radius, rows_name
        self._altered = Alterations(model.model())
        self.in_force = InForce(model, root, [*self._altered.replaced, *self._altered.stood_for.values()])
        variables, fixed_are_constants = Variables(proof.variables.items()), proof.claims.fixed_are_constants
        self._named_parameters = dict(self._parameters())
        parameters = {id(item.param): item for item in self._named_parameters.values()}
        self._readers = [Reader(variables, fixed_are_constants, None, self.in_force.names, parameters) for _ in Form]
        for reader, form in zip(self._readers, Form):
            reader.walker.form = form
        self.reader = self._readers[0]
        self._always_defined: list[Poly] = []  # the claims whose functions have a value at every feasible point
        self._read: dict[object, Any] = {}
        self._given: dict[tuple[Any, ...], tuple[Poly, bool]] = {}  # the claims that have passed, by their names
        self._assumptions: list[str] = []
        self._named_objectives: set[str] = set()  # whose domains the proof uses

    def _parameters(self) -> Iterator[tuple[str, Parameter]]:
        """The Params that the proof reads as variables, by their names."""
        ranges = self.proof.claims.parameters
        components = self.model.model().component_objects(pyo.Param, descend_into=CONTAINERS) if ranges else ()
        known = {self.in_force.names.of(param): param for item in components if item.mutable for param in item.values()}
        for name, low, high in ranges:
            if name not in known:
                raise VerificationError(f"The proof uses the mutable Param '{name}', which this model lacks. {AGAIN}")
            yield name, Parameter(known[name], round_up(low), round_down(high))

    @classmethod
    def of_block(cls, block: Any, radius: float | None = None) -> Audit:
        """Of the proof of an added block, whose model may have been nested in others since."""
        provenance, model = provenance_of(block), block.parent_block()
        root = ancestors(model)[: provenance.depth + 1][-1]
        return cls(model, root, provenance.proof.extract(), radius or provenance.radius, block.cuts.name)

    def check_proof(self, stream: Stream | None = None, checked: CheckedLemmas | None = None) -> None:
        """With a `stream`, the proof has no steps of its own. Afterwards it has those that its claims name."""
        self._check_variables()
        entries, length, work, lemmas = stream or stream_of(self.proof)
        for reader in self._readers[1:]:
            reader.walker.most_terms = min(reader.walker.most_terms, work / _WORK_PER_TERM)
        try:
            self.meter = Meter(work)
            checker = Checker(self.proof.variables, self.meter, [_once(item, self.meter, checked) for item in lemmas])
            with progress_line("verify") as show:
                for count, entry in enumerate(entries):
                    if entry.step.rule == "given":
                        self._check_given(entry.step)
                    checker.take(entry)
                    if not count % _STEPS_PER_UPDATE:
                        show(f"step {count:,} of {length:,}")
            trusted_to_be_defined = checker.conclude(self.proof.claims)
        except BadProof as refusal:
            raise VerificationError(f"{refusal}{self._blame(refusal.step)}") from None
        self.proof = self.proof._replace(steps=checker.steps)
        self._check_domains(trusted_to_be_defined)

    def _check_given(self, step: Step) -> None:
        source, name, side = step.data
        if self._given.get(step.data) != (step.claim, step.equality) and not self._is_given(step):
            what = f"The {side} bound of" if source == "bound" else "Constraint"
            raise VerificationError(f"{what} '{name}' differs from what the proof used. {AGAIN}")
        self._given[step.data] = step.claim, step.equality
        if source == "objective":
            self._named_objectives.add(name)

    def _check_variables(self) -> None:
        for parameter in self._named_parameters.values():
            if not parameter.is_in_range:
                raise VerificationError(f"Param {parameter.outside()}. {AGAIN}")
            self._assumptions.append(f"Param '{parameter.param.name}' in [{parameter.low}, {parameter.high}]")
        for item in self.proof.variables.values():
            if item.kind in MODEL_KINDS:
                var = self._variable(item.name)
                self.reader.number(var)
                if MODEL_KINDS.index(self.reader.kind(var)) < MODEL_KINDS.index(item.kind):
                    raise VerificationError(f"Variable '{item.name}' is no longer {item.kind}. {AGAIN}")

    def _check_domains(self, unexplained: set[int]) -> None:
        """A quotient, root or logarithm has a value only because a constraint or the objective contains it."""
        closure = partial(defined_with, self.reader.variables)
        unexplained -= closure(v for claim in self._always_defined for v in P.support(claim))
        where = "the model"
        if unexplained:
            for name in sorted(self._named_objectives):
                where = f"the objective '{name}'"
                objective = self._objective_named(name)
                unexplained -= closure(P.support(self.objective(objective)))
                for term in priced_terms(objective.expr) if unexplained else ():  # its price may be 0 now
                    unexplained -= closure(P.support(self.reader.expression(term.body, objective)))
                self._assumptions.append(f"objective '{name}' is defined at every feasible point")
        if unexplained:
            kind = self.proof.variables[min(unexplained)].kind
            raise VerificationError(f"The proof uses a function ({kind}) that {where} lacks. {AGAIN}")

    def _blame(self, step: int | None) -> str:
        row = None if step is None else first_row_resting_on(self.proof, step)
        if row is None:
            return ""
        return f" '{self._rows_name}[{row}]' rests on it." if self._rows_name else f" Row {row} rests on it."

    def _variable(self, name: str) -> Any:
        if name in self._named_parameters:
            return self._named_parameters[name].param
        if name not in self.in_force.variables:
            raise self._not_in_force(name, "Var")
        return self.in_force.variables[name]

    def _part(self, name: str, kind: str) -> Part:
        if name not in self.in_force.parts:
            raise self._not_in_force(name, kind)
        return self.in_force.parts[name]

    def _objective_named(self, name: str) -> Any:
        if (item := self._part(name, "Objective").item).ctype is not pyo.Objective:
            raise VerificationError(f"The proof uses the Objective '{name}', which this model lacks. {AGAIN}")
        return item

    def _not_in_force(self, name: str, kind: str) -> VerificationError:
        kinds = pyo.Var, pyo.Objective, *PREMISES
        blocks = every_block(self.model.model())
        items = (item for block in blocks for item in block.component_data_objects(kinds, descend_into=False))
        if name in map(self.in_force.names.of, items):
            return VerificationError(f"The proof uses '{name}', which is not active in this model. {AGAIN}")
        return VerificationError(f"The proof uses the {kind} '{name}', which this model lacks. {AGAIN}")

    def _is_given(self, step: Step) -> bool:
        source, name, side = step.data
        if source == "bound":
            is_a_side = side in ("lower", "upper") and not step.equality
            return is_a_side and step.claim in self._bounds(self._variable(name), side == "upper")
        if source == "radius":
            return self._is_ball(step)
        if source == "objective":
            return not step.claim  # it only names the objective, for `_check_domains`
        if step.equality != is_equation(side):
            return False
        if name not in self.in_force.parts and name in self.in_force.variables:
            read = Reader.moving_bounds if " bound " in side else self._domain
            return self._read_once(self._variable(name), read, self.reader).get(side) == step.claim
        item, disjuncts = self._part(name, "Constraint")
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
        ends = [self.reader.bounds(var)[upper]]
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
        known = self.proof.variables.keys()
        return next((form for form in chain([first], forms) if known >= P.support(form)), first)

    def _forms(self, item: Any, read: Callable[[Reader, Any], Any]) -> Iterator[Any]:
        """Each is exactly what the component says, so a proof may use either."""
        yield self._read_once(item, read, self.reader)
        for reader in self._readers[1:] if self.reader.walker.has_met_several_forms else ():
            with suppress(VerificationError):
                yield self._read_once(item, read, reader)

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
        return [item for item in self.in_force.inventory.objectives if item.active]

    def current_objective(self) -> Any:
        """The model's one active objective, or the one that it stands for; None if there is not exactly one."""
        active = self._active_objectives
        return self._altered.stood_for.get(id(active[0]), active[0]) if len(active) == 1 else None

    def offset_from(self, stand_in: Poly, objective: Poly) -> Any:
        """The constant `stand_in - objective`, once definitions are put in; None if they differ by more."""
        variables, difference, kept = self.proof.variables, P.subtract(stand_in, objective), P.support(objective)
        for _ in range(_STAND_IN_DEPTH):
            linear = (monomial[0] for monomial in difference if len(monomial) == 1)
            for v in [v for v in linear if v not in kept and v in variables and variables[v].kind == "polynomial"]:
                if (weight := difference.pop((v,), None)) is not None:
                    P.add_to(difference, variables[v].arguments[0], weight)
        return None if P.degree(difference) else difference.get((), ZERO)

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

    @property
    def proves_infeasibility(self) -> bool:
        """Whether a conclusion is false at every point."""
        steps = (self.proof.steps[fact] for fact in self.proof.claims.facts)
        return any(is_absurd(step.claim) or (step.equality and is_absurd(P.scale(step.claim, -ONE))) for step in steps)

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
