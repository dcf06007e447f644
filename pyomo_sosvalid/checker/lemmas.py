"""A proof that is checked once and used for many equal parts of a model.

A lemma is a proof whose "given" steps are its hypotheses. An "instance" step shows that they hold for some variables
of the main proof. A "copy" step then states one of the lemma's rows in those variables.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import ZERO
from ..algebra.variables import BINARY_KINDS, INTEGER_KINDS, Variables
from .domains import defined_with
from .meter import Meter, Size
from .steps import Step

_AS_RESTRICTED = {"integer": INTEGER_KINDS, "binary": BINARY_KINDS}


class Lemma(NamedTuple):
    """What is left of one that has been checked. `trusted` has the variables that it takes to have a value."""

    variables: Variables
    hypotheses: list[Step]
    rows: list[Step]
    trusted: set[int]


class Instance:
    """The lemma's variable `i` is the main proof's `images[i]`. A variable without an image raises `LookupError`."""

    def __init__(self, lemma: Lemma, images: Sequence[int], meter: Meter) -> None:
        self._lemma, self._images, self._meter = lemma, images, meter

    def _renamed(self, poly: Poly) -> Poly:
        self._meter.pay(Size.of(poly))
        return P.rename(poly, self._images, self._meter.add_to)

    def holds(self, variables: Variables, premises: Sequence[Step]) -> bool:
        lemma, images = self._lemma, self._images
        self._meter.pay(Size(len(images) + len(lemma.variables) * bool(lemma.trusted), 0, 0))
        with_images = [v for v in range(len(images)) if v in lemma.variables]
        return (
            all(self._means_the_same(v, variables) for v in with_images)
            and (not lemma.trusted or lemma.trusted <= defined_with(lemma.variables, with_images))
            and len(premises) == len(lemma.hypotheses)
            and all(map(self._implies, premises, lemma.hypotheses))
        )

    def _means_the_same(self, v: int, variables: Variables) -> bool:
        item, image = self._lemma.variables[v], variables[self._images[v]]
        if self._lemma.variables.is_own(v):
            return item.kind == "continuous" or image.kind in _AS_RESTRICTED[item.kind]
        return image == item._replace(arguments=tuple(map(self._renamed, item.arguments)))

    def _implies(self, premise: Step, hypothesis: Step) -> bool:
        """An inequality may be tighter by a constant."""
        slack = P.subtract(self._renamed(hypothesis.claim), premise.claim)
        if hypothesis.equality:
            return premise.equality and not slack
        return not P.degree(slack) and slack.get((), ZERO) >= 0

    def row(self, step: Step) -> Step:
        """A "copy" step with the claim that it stands for."""
        row = self._lemma.rows[step.data[0]]
        return step._replace(claim=self._renamed(row.claim), equality=row.equality)
