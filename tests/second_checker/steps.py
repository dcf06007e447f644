"""The sections "Variables", "Steps", "The lower bound on a box" and "Shaving"."""

from collections import defaultdict
from fractions import Fraction
from math import inf

from .files import OWN
from .functions import has_value, stays_above
from .polynomials import (
    Box,
    bound_of,
    constant_of,
    gathered,
    minus,
    need,
    number,
    plus,
    replaced,
    single,
    times,
    variables_of,
)

ONE = number(1)
MAY_BE_EQUALITIES = ("given", "define", "sum", "rewrite", "circle", "addition", "logarithm")


def check_steps(proof):
    """Returns the variables that no bounds show to have a value in time. The model has to vouch for those."""
    rules, cases, outright = Rules(proof), {}, Box()
    unused, trusted = {v for v, item in proof.variables.items() if item.kind not in OWN}, set()
    for key, step in proof.steps.items():
        if step.rule == "copy":
            rules.fill_in(step)
        is_allowed = step.rule == "copy" or not step.equality or step.rule in MAY_BE_EQUALITIES
        need(
            is_allowed and (step.rule in ("given", "assume", "copy") or getattr(rules, f"by_{step.rule}")(step)),
            step.rule,
        )
        cases[key] = set().union(*(cases[fact] for fact in step.cited), [key] * (step.rule == "assume"))
        cases[key] -= set(step.premises[:1] if step.rule == "discharge" else ())
        about = step.data[:1] if step.rule in ("define", "curve", "invert") else ()
        about = step.data[:-1] if step.rule == "instance" else about
        for v in unused.intersection(step.data if step.rule == "logarithm" else about):
            unused.remove(v)
            trusted |= set() if _is_defined(proof.variables[v], outright) else {v}
        if not cases[key] and [len(monomial) for monomial in step.claim if monomial] == [1]:
            v, edge, is_upper = bound_of(step.claim)
            low, high = outright[v]
            outright[v] = (low, min(high, edge)) if is_upper else (max(low, edge), high)
    need(not any(cases[fact] for fact in proof.conclusions), "an open case")
    rules.box(proof.box)
    return trusted | {v for v in unused if not _is_defined(proof.variables[v], outright)}


def _renamed(poly, images):
    return gathered((tuple(sorted(images[v] for v in monomial)), c) for monomial, c in poly.items())


def _is_defined(item, box):
    if item.kind == "quotient":
        return box.lowest(item.arguments[1]) > 0 or box.highest(item.arguments[1]) < 0
    if item.kind == "general_power":
        return box.lowest(item.arguments[0]) > 0
    return item.kind == "polynomial" or has_value(item.kind, item.parameter, *box[item.x])


def identities(t, item):
    """Those that are equalities, and those that are not."""
    t, x, k = single(t), item.arguments[0], item.parameter
    if item.kind in ("polynomial", "quotient"):
        return [minus(times(t, *item.arguments[1:]), x)], []
    if item.kind == "general_power":
        return [], [t] * all(c > 0 and all(m.count(v) % 2 == 0 for v in m) for m, c in x.items())
    if item.kind == "power":
        a, b, equalities = k.numerator, k.denominator, []
        if max(a, b, b - a) <= 4:
            equalities = [minus(times(*[t] * b, *[x] * -a), times(*[x] * a))]
        return equalities, [x] * (b > 1)
    if item.kind == "step":
        return [], [times(t, minus(x, number(k))), times(minus(ONE, t), minus(number(k), x))]
    if item.kind == "abs":
        return [minus(times(t, t), times(x, x))], [plus(t, x), minus(t, x)]
    table = {
        ("floor",): [minus(x, t), plus(minus(t, x), ONE)],
        ("ceil",): [minus(t, x), plus(minus(x, t), ONE)],
        ("log", "log10"): [x],
        ("asin", "acos", "atanh"): [plus(x, ONE), minus(ONE, x)],
        ("acosh",): [minus(x, ONE)],
    }
    return [], next((claims for kinds, claims in table.items() if item.kind in kinds), [])


class Rules:
    def __init__(self, proof):
        self.variables, self.steps = proof.variables, proof.steps
        self.lemmas = [(lemma, check_steps(lemma)) for lemma in proof.lemmas]
        self.binaries = {v for v, item in self.variables.items() if item.kind in ("binary", "step")}
        self.integers = self.binaries | {v for v, item in self.variables.items() if item.kind == "integer"}

    def box(self, facts):
        box = Box()
        for v, edge, is_upper in (bound_of(self.steps[fact].claim) for fact in facts):
            box[v] = (box[v][0], edge) if is_upper else (edge, box[v][1])
        return box

    def premise(self, step, sign=1):
        premise = self.steps[step.premises[0]]
        need(sign == 1 or (sign == -1 and premise.equality), step.rule)
        return times(number(sign), premise.claim)

    def has_an_equality(self, step):
        return self.steps[step.premises[0]].equality

    def by_instance(self, step):
        *images, (lemma, trusted) = *step.data[:-1], self.lemmas[step.data[-1]]
        names = dict(enumerate(map(single, images)))
        need(min(step.data) >= 0 and not step.claim, "a wrong instance")
        denominators = []
        for v in names.keys() & lemma.variables.keys():
            item, image = lemma.variables[v], self.variables[images[v]]
            if item.kind in OWN:
                need(
                    images[v] in {"continuous": images, "integer": self.integers, "binary": self.binaries}[item.kind],
                    "a kind",
                )
            else:
                arguments = [_renamed(argument, images) for argument in item.arguments]
                need(
                    (image.kind, image.parameter, image.arguments) == (item.kind, item.parameter, arguments),
                    "a meaning",
                )
                denominators += item.arguments[1:] * (item.kind == "quotient")
        for item in (lemma.variables[v] for v in trusted - names.keys()):
            forms = item.arguments + lemma.variables[item.x].arguments * (lemma.variables[item.x].kind == "polynomial")
            need(
                (item.kind, item.parameter) == ("power", -1) and any(form in denominators for form in forms), "no value"
            )
        hypotheses = [hypothesis for hypothesis in lemma.steps.values() if hypothesis.rule == "given"]
        for hypothesis, fact in zip(hypotheses, step.premises, strict=True):
            slack = constant_of(minus(_renamed(hypothesis.claim, images), self.steps[fact].claim))
            need(slack == 0 and self.steps[fact].equality if hypothesis.equality else slack >= 0, "a hypothesis")
        return True

    def fill_in(self, step):
        instance = self.steps[step.premises[0]]
        need(instance.rule == "instance" and step.data[0] >= 0, "a wrong copy")
        lemma, _ = self.lemmas[instance.data[-1]]
        row = lemma.steps[lemma.head["rows"][step.data[0]]]
        step.claim, step.equality = _renamed(row.claim, instance.data[:-1]), row.equality

    def by_define(self, step):
        equalities, inequalities = identities(step.data[0], self.variables[step.data[0]])
        return step.claim in (equalities if step.equality else inequalities)

    def by_sum(self, step):
        products = []
        for weight, facts, basis, factor in step.terms:
            if not any(self.steps[fact].equality for fact in facts):
                need(not step.equality and weight >= 0 and (factor or not basis), "sum")
            rows = [gathered(zip(basis, map(Fraction, row), strict=True)) for row in factor]
            multiplier = plus(*(times(row, row) for row in rows)) if rows else times(*({m: 1} for m in basis))
            products.append(times(number(-weight), multiplier, *(self.steps[fact].claim for fact in facts)))
        residual = gathered(
            (tuple(v for i, v in enumerate(m) if v not in self.binaries or v not in m[:i]), c)
            for m, c in plus(step.claim, *products).items()
        )
        return not residual if step.equality else self.box(step.box).lowest(residual) >= 0

    def by_rewrite(self, step):
        difference = minus(step.claim, self.premise(step))
        for v in sorted(step.data, reverse=True):
            need(self.variables[v].kind == "polynomial", "rewrite")
            difference = replaced(difference, {v: self.variables[v].arguments[0]})
        return not difference and (self.has_an_equality(step) or not step.equality)

    def by_shave(self, step):
        (sign,), box, (x, edge, is_upper) = step.data, self.box(step.box), bound_of(step.claim)
        own, parts = {}, defaultdict(dict)
        for monomial, c in self.premise(step, sign).items():
            (own if x in monomial else parts[frozenset(monomial)])[monomial] = c
        tops = list(map(box.highest, parts.values()))
        if inf in tops:
            return False
        box[x] = (edge, box[x][1]) if is_upper else (box[x][0], edge)
        quotient = gathered(
            (tuple(sorted([v for v in m if v != x] + [x] * i)), c * edge ** (m.count(x) - 1 - i))
            for m, c in own.items()
            for i in range(m.count(x))
        )
        falls = box.highest(quotient if is_upper else minus(quotient)) < 0
        return box.highest(own) < -sum(tops) or (falls and box.highest(replaced(own, {x: number(edge)})) <= -sum(tops))

    def by_round(self, step):
        slack = constant_of(minus(self.premise(step), step.claim))
        is_whole = self.integers >= variables_of(step.claim) and all(c.denominator == 1 for c in step.claim.values())
        return is_whole and slack is not None and slack < 1

    def by_split(self, step):
        x, k = step.data
        return x in self.integers and step.claim == times(*(minus(single(x), number(j)) for j in (k, k + 1)))

    def by_curve(self, step):
        t, claim = step.data[0], step.claim
        item = self.variables[t]
        need(claim.keys() <= {(), (t,), (item.x,)}, "curve")
        line = claim[(t,)], claim.get((item.x,), 0), -claim.get((), 0)
        return stays_above(item.kind, item.parameter, *line, *self.box(step.box)[item.x])

    def by_invert(self, step):
        (t,), box, (x, edge, is_upper) = step.data, self.box(step.box), bound_of(step.claim)
        item, beyond = self.variables[t], (edge, box[x][1]) if is_upper else (box[x][0], edge)
        sides = [(1, box[t][1]), (-1, -box[t][0])]
        return x == item.x and any(
            level < inf and stays_above(item.kind, item.parameter, sign, 0, level, *beyond, is_strict=True)
            for sign, level in sides
        )

    def by_cone(self, step):
        u, v, sign = step.data
        premise, claim, box = self.premise(step, sign), dict(step.claim), self.box(step.box)
        k, a = premise.pop(tuple(sorted((u, v)))), claim.pop((u,))
        a, b = (a / 2, a / 2) if u == v else (a, claim.pop((v,)))
        squares = {monomial[:1]: -c for monomial, c in premise.items()}
        need(all(m == m[:1] * 2 for m in premise) and min(k, a, b, *squares.values()) > 0, "cone")
        return min(box[u][0], box[v][0]) >= 0 and 4 * a * b >= k * sum(w * w / squares[m] for m, w in claim.items())

    def angle(self, cosine, sine):
        cosine, sine = self.variables[cosine], self.variables[sine]
        need((cosine.kind, sine.kind, cosine.x) == ("cos", "sin", sine.x), "no angle")
        return single(sine.x)

    def by_circle(self, step):
        self.angle(*step.data)
        return step.claim == minus(plus(*(times(single(v), single(v)) for v in step.data)), ONE)

    def by_addition(self, step):
        item, (t, ca, sa, cb, sb) = self.variables[step.data[0]], map(single, step.data)
        expansion = {"cos": plus(times(ca, cb), times(sa, sb)), "sin": minus(times(sa, cb), times(ca, sb))}[item.kind]
        angles = plus(minus(single(item.x), self.angle(*step.data[1:3])), self.angle(*step.data[3:]))
        return self.has_an_equality(step) and self.premise(step) == angles and step.claim == minus(t, expansion)

    def by_logarithm(self, step):
        logs = {self.variables[t].x: single(t) for t in step.data if self.variables[t].kind == "log"}

        def of_a_base(base):
            definitions = {x: self.variables[x].arguments for x in logs if self.variables[x].kind == "polynomial"}
            (x,) = (x for x in logs if base == single(x) or [base] == definitions.get(x))
            return logs[x]

        def of(v):
            item = self.variables[v]
            if item.kind == "exp":
                return item.arguments[0]
            if v in logs:
                return logs[v]
            if item.kind == "power":
                return times(number(item.parameter), logs[item.x])
            base, exponent = [number(item.parameter), *item.arguments] if item.kind == "exponential" else item.arguments
            need(item.kind in ("exponential", "general_power"), "logarithm")
            return times(exponent, of_a_base(base))

        difference = plus(*(times(number(c), of(v)) for monomial, c in step.claim.items() for v in monomial))
        is_a_difference = sorted(step.claim.values()) == [-1, 1]
        return is_a_difference and self.has_an_equality(step) and self.premise(step) == difference

    def by_discharge(self, step):
        assumption, result = (self.steps[fact] for fact in step.premises)
        room, constant = constant_of(plus(assumption.claim, step.claim)), constant_of(result.claim)
        follows = result.claim == step.claim or (constant is not None and constant < 0)
        return assumption.rule == "assume" and room is not None and room >= 0 and follows
