"""A program's bound: lemmas and then the bound itself, each by branching and weak duality.

The proof is about the minimisation. After the extensive form's columns comes a free θ for each
bundle of scenarios. After its rows come each θ − Σ p f'z = 0, and then the lemmas.
"""

from collections import defaultdict
from fractions import Fraction
from math import ceil, floor, lcm

from .arithmetic import TOLERANCE, Number, dot, over_one_denominator
from .extensive_form import INFINITE, ExtensiveForm, Row, is_finite
from .steps import Rejected, Step, Steps, require

MAX_LEMMA_BYTES = 2**29
MAX_CITED = 2**18
"""A step may cite this many rows, plus twice those of the extensive form."""

Box = dict[int, tuple[Number, Number]]
"""The bounds that branching has changed, by column."""

NO_TERMS = Row([], [], 1)


class ProgramProof:
    """What has been proved of `model` so far."""

    def __init__(self, model: ExtensiveForm) -> None:
        self.model, self.columns = model, model.columns
        self.added: list[Row] = []
        """The rows after the model's own."""
        self._tightened: Box = {}
        self._lemma_bytes = 0

    def check(self, steps: Steps, bound: Fraction | None) -> None:
        """Read the proof that no solution beats `bound`, or for None that there is no solution."""
        objective = self.start(steps.take("bundles"))
        while (step := steps.take("cap", "lemma", "bound"))["step"] != "bound":
            if step["step"] == "cap":
                require(self.cap(step), "the cap might cut off every optimal solution")
            else:
                lemma = self.lemma(step)
                self._check_claim(steps, lemma)
                require(self.add(lemma), "the lemmas take more memory than the format allows")
        if bound is None:
            self._check_claim(steps, NO_TERMS._replace(lower=1))
        else:
            least = self.model.sign * (bound - self.model.constant)
            self._check_claim(steps, objective._replace(lower=least))

    def start(self, step: Step) -> Row:
        """Round the integers' bounds, and define each θ. Returns the objective, c'v + Σ θ."""
        model, slack = self.model, TOLERANCE / 1000
        for j in range(model.first_columns):
            if model.first.integer[j]:
                lower, upper = (Fraction(min(max(x, -INFINITE), INFINITE)) for x in model.bounds(j))
                self._tightened[j] = ceil(lower - slack), floor(upper + slack)

        bundle_of = step.indices("of", len(model.p), len(model.p))
        self.columns = model.columns + max(bundle_of) + 1
        thetas = range(model.columns, self.columns)
        definitions = [{theta: Fraction(1)} for theta in thetas]
        for scenario, bundle in enumerate(bundle_of):
            costs = zip(
                model.columns_of(scenario), model.second.cost[scenario].tolist(), strict=True
            )
            weight = -model.sign * model.p[scenario]
            definitions[bundle] |= {j: weight * Fraction(cost) for j, cost in costs if cost}
        self.added = [Row(list(d), *over_one_denominator(d.values()), 0, 0) for d in definitions]

        costs_of_v = [model.sign * Fraction(cost) for cost in model.first.cost.tolist()]
        entries, over = over_one_denominator(costs_of_v + [1] * len(thetas))
        return Row([*range(model.first_columns), *thetas], entries, over)

    def lemma(self, step: Step) -> Row:
        """Return the row that a lemma claims."""
        columns = step.indices("columns", self.columns)
        entries, over = over_one_denominator(step.numbers("values", len(columns)))
        return Row(columns, entries, over, step.number("side"))

    def add(self, lemma: Row) -> bool:
        """Make a proved lemma the next row. Returns whether all lemmas fit the size limit."""
        self.added.append(lemma)
        numbers = *lemma.entries, lemma.over, *lemma.lower.as_integer_ratio()
        self._lemma_bytes += sum(100 + number.bit_length() // 7 for number in numbers)
        return self._lemma_bytes <= MAX_LEMMA_BYTES

    def cap(self, step: Step) -> bool:
        """Give a z an upper bound, if lowering it to there breaks no row and costs nothing.

        Returns whether that holds.
        """
        model, j, at = self.model, step.integer("column"), step.number("at")
        require(model.first_columns <= j < model.columns, "only a recourse variable has a cap")
        scenario, k = divmod(j - model.first_columns, model.width)
        lower, upper = self._bounds(j, {})
        cost = model.sign * Fraction(model.second.cost.item(scenario, k))
        if model.second.integer[k] or cost < 0 or at < lower or abs(at) >= INFINITE:
            return False
        for i, entry in model.recourse_column(j):
            # A smaller z moves the row towards one of its limits. That must hold at z = `at`.
            row, sign = model.row(i), 1 if entry > 0 else -1
            limit = row.lower if sign > 0 else row.upper
            if is_finite(limit, sign):
                slopes = {c: sign * a for c, a in zip(row.columns, row.entries, strict=True)}
                least = self._least_in_box(slopes, {j: (at, at)})
                if least is None or least < sign * Fraction(limit) * row.over:
                    return False
        self._tightened[j] = lower, min(upper, at)
        return True

    def branch(self, step: Step, box: Box) -> list[Box]:
        """Return the box with an integer at least "at" + 1, and the box with it at most "at"."""
        j, at = step.integer("column"), step.integer("at")
        is_integer = 0 <= j < self.model.first_columns and self.model.first.integer[j]
        require(is_integer, "the column is no first-stage integer")
        lower, upper = self._bounds(j, box)
        return [box | {j: (max(lower, at + 1), upper)}, box | {j: (lower, min(upper, at))}]

    def is_empty(self, step: Step, box: Box) -> bool:
        """Return whether the step shows that no point of the box meets the rows."""
        if "crossed" in step:
            lower, upper = self._bounds(step.indices("crossed", self.columns, 1)[0], box)
            return INFINITE > lower > upper > -INFINITE
        least = self.dual_bound(NO_TERMS, step, box)
        return least is not None and least > 0

    def dual_bound(self, claim: Row, step: Step, box: Box) -> Fraction | None:
        """Return the least that the step's multipliers λ allow for the claim's c'w; None for −∞.

        This is weak duality: c'w = λ'(A w) + (c − A'λ)'w, and the limits on A w and w bound both.
        """
        cited = step.indices("rows", self.model.rows + len(self.added))
        require(len(cited) <= MAX_CITED + 2 * self.model.rows, "too many rows are cited")
        multipliers, unit = over_one_denominator(step.numbers("multipliers", len(cited)))
        signed = {(i, multiplier > 0) for i, multiplier in zip(cited, multipliers, strict=True)}
        require(len(signed) == len(cited), "a row is cited twice with one sign")
        over = unit * step.denominator()
        used = list(zip(map(self._row, cited), multipliers, strict=True))

        # c − A'λ, in units of 1 / (`over` × `common`).
        common = lcm(claim.over, *{row.over for row, _ in used})
        reduced_costs = defaultdict[int, int](int)
        for row, multiplier in [(claim, -over), *used]:
            factor = multiplier * (common // row.over)
            for j, entry in zip(row.columns, row.entries, strict=True):
                reduced_costs[j] -= factor * entry

        of_rows = _sum_of_limits([(m, row.lower if m > 0 else row.upper) for row, m in used if m])
        of_columns = self._least_in_box(reduced_costs, box)
        if of_rows is None or of_columns is None:
            return None
        return (of_rows + of_columns / common) / over

    def _check_claim(self, steps: Steps, claim: Row) -> None:
        """Read a tree which proves that the claim's terms are at least its lower limit."""

        def leaf(step: Step, box: Box) -> list[Box]:
            proved = self.dual_bound(claim, step, box)
            if proved is None:
                raise Rejected("the multipliers need a bound or a side that is infinite")
            require(proved >= claim.lower, "the multipliers prove less than is claimed")
            return []

        def empty(step: Step, box: Box) -> list[Box]:
            require(self.is_empty(step, box), "this box is not shown to be empty")
            return []

        steps.walk_tree(Box(), branch=self.branch, leaf=leaf, empty=empty)

    def _row(self, i: int) -> Row:
        """Return row i, of the model or of those added."""
        return self.model.row(i) if i < self.model.rows else self.added[i - self.model.rows]

    def _bounds(self, j: int, box: Box) -> tuple[Number, Number]:
        """Return the lower and the upper bound of column j in the box."""
        if j in box:
            return box[j]
        if j in self._tightened:
            return self._tightened[j]
        return self.model.bounds(j) if j < self.model.columns else (-INFINITE, INFINITE)

    def _least_in_box(self, slopes: dict[int, int], box: Box) -> Fraction | None:
        """Return the least of Σ slopes[j] × column j within the box; None for −∞."""
        return _sum_of_limits([(a, self._bounds(j, box)[a < 0]) for j, a in slopes.items() if a])


def _sum_of_limits(terms: list[tuple[int, Number]]) -> Fraction | None:
    """Return Σ factor × limit, or None if one is infinite. A positive factor has a lower one."""
    factors, limits = [factor for factor, _ in terms], [limit for _, limit in terms]
    return dot(factors, limits) if all(map(is_finite, limits, factors)) else None
