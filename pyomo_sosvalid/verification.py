"""`verify`, and what it found."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .certificate import Certificate
from .core.text import html_page
from .errors import InputError, VerificationError
from .pyomo_io import options as opts
from .pyomo_io.audit.block_audit import BlockAudit
from .pyomo_io.audit.model_audit import Audit, CheckedLemmas
from .pyomo_io.audit.optimum_audit import as_solved, check_optimum
from .pyomo_io.read.components import check_model
from .pyomo_io.read.in_force import ancestors
from .pyomo_io.write.provenance import added_blocks, latest_block, provenance_of

_MOST_SHOWN = 10  # assumptions in the printed form


@dataclass(frozen=True)
class Verification:
    """`rows` were proven. `bound` is proven for the model's objective as it is now, in its own sense, or is None.

    Both hold under the `assumptions`: a radius, the values of fixed variables and mutable Params, and the
    domain of the objective. `attained` is a value that some exactly feasible point reaches or beats, or is None.
    `infeasible` says that the model is proven to have no feasible point, under the same assumptions.
    """

    rows: int
    bound: float | None = None
    assumptions: list[str] = field(default_factory=list)
    attained: float | None = None
    infeasible: bool = False
    _is_about_the_optimum: bool = field(default=False, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The same as plain data, ready for JSON.

        Only a certificate of the optimum has the key `attained`, and only one of infeasibility `infeasible`.
        """
        data = {"rows": self.rows, "bound": self.bound, "assumptions": list(self.assumptions)}
        data |= {"infeasible": True} if self.infeasible else {}
        return data | {"attained": self.attained} if self._is_about_the_optimum else data

    def __str__(self) -> str:
        subject = "where the optimum lies," if self._is_about_the_optimum else f"{self.rows} rows"
        finding = "proven bound on the objective: " + ("none" if self.bound is None else repr(self.bound))
        if self.infeasible:
            subject, finding = "that the model is infeasible,", "feasible points: none"
        lines = [f"verified {subject} in exact arithmetic", f"  {finding}"]
        if self.attained is not None:
            lines.append(f"  attained by an exactly feasible point: {self.attained!r}")
        lines += [f"  assumes: {assumption}" for assumption in self.assumptions[:_MOST_SHOWN]]
        if len(self.assumptions) > _MOST_SHOWN:
            lines.append(f"  ... and {len(self.assumptions) - _MOST_SHOWN} more assumptions")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        title, *lines = map(str.strip, str(self).splitlines())
        count = 1 if self.attained is None else 2
        return html_page(title, [line.split(": ") for line in lines[:count]], lines[count:])


def verify(model: Any, certificate: Certificate | None = None, *, radius: float | None = None) -> Verification:
    """Check in exact arithmetic that every added row holds at every feasible point of `model`.

    Without `certificate`, this checks each block that the package added, against the model as it is now.
    With one, it checks that certificate against the model, which need not be transformed; if it rests on
    a `radius`, it passes only when you repeat that radius here. Raises `VerificationError`.
    """
    check_model(model)
    if radius is not None:
        opts.positive("radius", radius)
    if certificate is not None:
        return verified(model, certificate, radius)[0]
    latest_block(model)
    audits, rows, checked = [], 0, CheckedLemmas()
    for block in added_blocks(model):
        audit = Audit.of_block(block, radius)
        audit.check_proof(checked=checked)
        BlockAudit(audit, block).check()
        audits.append(audit)
        rows += sum(len(part.cuts) for part in (block, *provenance_of(block).in_disjuncts))
    return _summary(audits, model, rows)


def verified(model: Any, certificate: Certificate, radius: float | None = None) -> tuple[Verification, Audit]:
    """What a certificate proves of the model, and the audit that it has passed.

    The model may have been nested in others since, so the certificate's names may count from any block above it.
    """
    if not isinstance(certificate, Certificate):
        raise InputError(f"Expected a Certificate, not {type(certificate).__name__}. Use Certificate.load(path).")
    proof, stream = certificate._for_checking()
    model, refusals = as_solved(model, proof), list[tuple[int, VerificationError]]()
    for root in reversed(ancestors(model)):
        if refusals:
            proof, stream = certificate._for_checking()  # a stream is read only once
        audit = Audit(model, root, proof, radius)
        try:
            audit.check_proof(stream)
            return _verification_of(audit), audit
        except VerificationError as error:
            refusals.append((len(audit.reader.components), error))
    raise max(refusals, key=lambda refusal: refusal[0])[1]  # of the root under which most of the variables were found


def _verification_of(audit: Audit) -> Verification:
    """Of one certificate whose steps have passed. What it says of the optimum is checked here."""
    attained, claims = check_optimum(audit), audit.proof.claims
    return Verification(
        len(claims.rows),
        audit.bound(),
        audit.assumptions(),
        attained,
        audit.proves_infeasibility,
        claims.is_about_the_optimum,
    )


def _summary(audits: list[Audit], model: Any, rows: int) -> Verification:
    # A block deeper in the model bounds the objective of its own parent, which need not be this one.
    own = [audit for audit in audits if audit.model is model or audit.model is model.parent_block()]
    bounds = [bound for bound in map(Audit.bound, own) if bound is not None]
    best = None
    if bounds:
        sense = int(own[0].current_objective().sense)
        best = sense * max(sense * bound for bound in bounds)
    assumptions = dict.fromkeys(assumption for audit in audits for assumption in audit.assumptions())
    return Verification(rows, best, list(assumptions), infeasible=any(audit.proves_infeasibility for audit in own))
