"""The checker of optimality certificates. docs/certificate-format.md specifies what it reads.

It needs only Python itself, and reads problems by attribute. It never computes with a float: that
stands for the rational that it is, and Python compares it with an integer or a fraction exactly.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cache, lru_cache
from importlib import import_module
from math import ceil, floor, lcm
from operator import add, le, mul, sub
from typing import Any, NamedTuple, TextIO

FORMAT, BY_POSITION, VERSION = "tbds-certificate", "tbds-position-certificate", 2
MAX_CHARACTERS, MAX_LINE, MAX_LISTS, MAX_WAITING, MAX_LEMMA_BYTES = 2**30, 2**24, 4096, 2048, 2**29
SHORTEST_LINE, MAX_CITED, INFINITE, ZERO = 64, 2**18, 10**20, Fraction(0)
TOLERANCE = Fraction(1, 10**6)  # a solution's larger miss is rejected, and a smaller one reported
POSITIONS = "tbds_reference.positions"

Number = int | float | Fraction
Arcs = list[int]  # a tour's box: per node, those that it may be reached from, with node i as bit i
Box = dict[int, tuple[Number, Number]]  # a program's box: the bounds that branching has changed


class Malformed(Exception):
    """The file is no certificate."""


class Rejected(Exception):
    """A step of the certificate does not hold for this problem."""


class Proved(NamedTuple):
    bound: Fraction | None  # no solution is better; None if there is no solution at all
    objective: Fraction | None  # of the certificate's solution, if it has one
    violation: Fraction  # the most that this solution misses a row or a bound by


def check(problem: Any, file: TextIO) -> Proved:
    """What the certificate in `file` proves of `problem`. Raises Rejected or Malformed."""
    steps, objective, violation = Steps(file), None, ZERO
    try:
        if (header := steps.read()) is None or header.get("format") not in (FORMAT, BY_POSITION):
            raise Malformed(f'it does not start with an object whose "format" is "{FORMAT}"')
        steps.version = header.whole("version")
        if not 1 <= steps.version <= VERSION:
            raise Malformed(f"this checker reads versions 1 to {VERSION} only; upgrade tbds")
        tour = Tour if header["format"] == FORMAT else import_module(POSITIONS).TourByPosition
        model = tour(problem) if hasattr(problem, "travel_time") else Program(problem)
        require(header.get("kind") == model.kind, f"the certificate is not for a {model.kind}")
        bound = None if header.get("bound") == "infeasible" else header.number("bound")
        if header.get("objective") is not None:
            require(bound is not None, "an infeasible problem has no solution")
            stated, (objective, violation) = header.number("objective"), model.solution(steps)
            require(model.sign * (objective - stated) <= 0, "the solution is worse than is stated")
        model.prove_bound(steps, bound)
        require(steps.read() is None, "the proof is complete, but the file goes on")
    except (Rejected, Malformed) as error:
        raise type(error)(f"line {max(steps.line, 1)}: {error}") from None
    return Proved(bound, objective, violation)


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Rejected(otherwise)


class Step(dict[str, Any]):
    def numbers(self, key: str, count: int | None = None) -> list[Any]:
        return _listed(key, self.get(key), count, int, float)

    def indices(self, key: str, below: int, count: int | None = None) -> list[int]:
        values = _listed(key, self.get(key), count, int)
        require(not values or 0 <= min(values) <= max(values) < below, f'"{key}" is out of range')
        require(count or len(values) <= 2 * below, f'"{key}" is too long')
        return values

    def table(self, key: str, width: int) -> list[list[int]]:
        return [_listed(key, row, width, int) for row in _listed(key, self.get(key), None, list)]

    def number(self, key: str) -> Fraction:
        return Fraction(_listed(key, [self.get(key)], 1, int, float)[0])

    def whole(self, key: str) -> int:
        return int(_listed(key, [self.get(key)], 1, int)[0])


class Steps:
    def __init__(self, file: TextIO) -> None:
        self.file, self.characters, self.line, self.version = file, 0, 0, VERSION

    def read(self) -> Step | None:
        while text := self.file.readline(MAX_LINE + 1):
            self.line += 1
            self.characters += max(len(text), SHORTEST_LINE)
            lists = text.count("[") + text.count("{")
            if len(text) > MAX_LINE or lists > MAX_LISTS or self.characters > MAX_CHARACTERS:
                raise Malformed("the line or the file is larger than the format allows")
            if text.strip():
                try:
                    return Step(**json.loads(text, parse_float=_finite, parse_constant=_finite))
                except (ValueError, TypeError, OverflowError, RecursionError):
                    raise Malformed("this is no complete JSON object of finite numbers") from None
        return None

    def take(self, *names: str) -> Step:
        step = self.read()
        if step is None or step.get("step") not in names:
            found = "the file ends" if step is None else "another is here"
            raise Rejected(f"a step called {' or '.join(names)} is due, but {found}")
        return step

    def cover(self, whole: Any, **rules: Callable[[Step, Any], list[Any]]) -> None:
        """Walk a tree. A step takes the last box that waits, and puts back what is left of it."""
        waiting = [whole]
        while waiting:
            step = self.take(*rules)
            waiting += rules[step["step"]](step, waiting.pop())
            require(len(waiting) <= MAX_WAITING, "the tree is deeper than the format allows")


class Tour:
    """The TWATSP-ST. Node 0 is the depot, and a day is a scenario."""

    kind, sign = "tour", 1

    def __init__(self, instance: Any) -> None:
        self.d, self.t, weights = instance.distance, instance.travel_time, instance.weights
        self.p = list(map(Fraction, instance.probability.tolist()))
        self.s = list(map(Fraction, instance.service_time.tolist()))
        self.sigma, self.phi = Fraction(weights.width), Fraction(weights.deviation)
        self.psi = Fraction(0 if instance.shift_end is None else weights.overtime)
        self.t0, self.T = Fraction(instance.start_time), Fraction(instance.shift_end or 0)
        self.nodes, self.printed = range(len(self.s)), instance.reading == "printed"
        # Every time and distance is a whole number of 1 / unit.
        self.unit = lcm(2**64, *(integers(x.ravel().tolist())[1] for x in (self.d, *self.t)))
        self.arc, self.capacities = cache(self._arc), lru_cache(8)(self._capacities)

    def solution(self, steps: Steps) -> tuple[Fraction, Fraction]:
        plan, n, s = steps.take("plan"), len(self.nodes) - 1, self.s
        route = plan.indices("route", n + 1, n)
        require(sorted(route) == list(self.nodes[1:]), "the route must visit every customer once")
        a, b = ([ZERO, *map(Fraction, plan.numbers(key, n))] for key in ("starts", "ends"))
        violation = max(max(ZERO, -a[j], s[j] - (b[j] - a[j])) for j in route)
        require(violation <= TOLERANCE, "a window opens before 0, or is shorter than the service")
        a = [max(ZERO, start) for start in a]  # so that no miss is worth money
        b = [max(end, start + service) for start, end, service in zip(a, b, s, strict=True)]
        arcs = list(zip([0, *route], [*route, 0], strict=True))
        cost = sum(Fraction(self.d.item(arc)) for arc in arcs) + self.sigma * (sum(b) - sum(a))
        origin = self.t0 if steps.version > 1 else ZERO  # of the times in "leave"
        for p, t in zip(self.p, self.t, strict=True):
            w, deviation, overtime = self.t0, ZERO, ZERO
            for (i, j), wish in zip(arcs[:-1], steps.take("day").numbers("leave", n), strict=True):
                w = max(w + Fraction(t.item(i, j)) + s[j], origin + Fraction(wish))
                early = a[j] - (w + s[j] if self.printed else w - s[j])  # E6
                deviation += max(ZERO, early) + max(ZERO, w - b[j])
                if self.printed or j == route[-1]:  # E7
                    overtime = max(overtime, w + Fraction(t.item(j, 0)) - self.T)
            cost += p * (self.phi * deviation + self.psi * overtime)
        return cost, violation

    def prove_bound(self, steps: Steps, bound: Fraction | None) -> None:
        if bound is None:
            raise Rejected("every tour instance has a solution")

        def branch(step: Step, box: Arcs) -> list[Arcs]:
            i, j = step.indices("arc", len(box), 2)
            without = [ways & ~(1 << i) if k == j else ways for k, ways in enumerate(box)]
            taken = [ways & (1 << i if k == j else ~(1 << i)) for k, ways in enumerate(box)]
            return [without, taken]

        def flow(step: Step, box: Arcs) -> list[Arcs]:
            return [self.narrowed(step, box, bound) if all(box) else box]

        def done(step: Step, box: Arcs) -> list[Arcs]:
            require(not all(box), "the flows so far leave routes that may be below the bound")
            return []

        def twins(step: Step, box: Arcs) -> list[Arcs]:
            """Some best route takes interchangeable customers in ascending order."""
            (a, b), stop = step.indices("pair", len(box), 2), 0
            require(0 < a < b and self.are_twins(a, b), "these customers are not interchangeable")
            for _ in box:
                if stop not in (a, b) and box[stop].bit_count() == 1:
                    stop = box[stop].bit_length() - 1
            require(stop == a or not all(box), f"customer {a} is not fixed to come after {b}")
            return []

        anywhere = [(1 << len(self.nodes)) - 1 - (1 << j) for j in self.nodes]
        steps.cover(anywhere, branch=branch, flow=flow, done=done, twins=twins)

    def narrowed(self, step: Step, box: Arcs, bound: Fraction) -> Arcs:
        """The box without the arcs whose routes in it all cost at least `bound`."""
        require((over := step.whole("over")) > 0, '"over" must be positive')
        (fixed, costs), scale = self.arc_costs(step, box, over), over * self.unit
        # A route leaves each node once, and enters each proper set of nodes at least once.
        prices = [_times(price, scale) for price in step.numbers("prices", len(box))]
        sets = step.indices("sets", (1 << len(box)) - 1)
        require(len(sets) <= 4 * len(box), "there are more sets than the format allows")
        duals = [_times(dual, scale) for dual in step.numbers("duals", len(sets))]
        require(all(sets) and min(duals, default=0) >= 0, "a set is empty, or its dual negative")
        for j, cost in enumerate(costs):
            around = [(inside, y) for inside, y in zip(sets, duals, strict=True) if inside >> j & 1]
            for i in cost:
                cost[i] -= prices[i] + sum([y for inside, y in around if not inside >> i & 1])
        least = [min(cost.values()) for cost in costs]
        room = ceil((bound - fixed) * scale) - sum(prices) - sum(duals) - sum(least)
        return [sum(1 << i for i in c if c[i] - least[j] < room) for j, c in enumerate(costs)]

    def arc_costs(self, step: Step, box: Arcs, over: int) -> tuple[Fraction, list[dict[int, int]]]:
        """Check the flow π, from the depot backwards. A route then costs at least the first result
        plus its arcs' costs, which are by destination and origin, and count in 1 / (over × unit).
        """
        (width, deviation, overtime), days = self.capacities(over), len(self.p)
        changes, exits = step.table("changes", days), step.table("exits", days)
        require(len(exits) in (0, self.printed * len(changes)), "exits need the printed reading")
        flow = home = step.indices("home", max(overtime) + 1, days)
        into, moved, stop, fixed = {0: flow}, {}, 0, ZERO
        for k, change in enumerate(changes):
            require(box[stop].bit_count() == 1, f"the node before node {stop} is not fixed here")
            require((stop := box[stop].bit_length() - 1) not in into, "the flow outruns the route")
            if exits and any(exits[k]):
                require(min(exits[k]) >= 0, f"the exit at customer {stop} is negative")
                flow, home = list(map(add, flow, exits[k])), list(map(add, home, exits[k]))
                fixed += dot(exits[k], self.t[:, stop, 0].tolist())
            flow = into[stop] = list(map(add, flow, change))
            moved[stop] = sum(map(abs, change)) // 2
            fits = min(flow) >= 0 == sum(change) and all(map(le, map(abs, change), deviation))
            require(fits and moved[stop] <= width, f"the flow is not feasible at customer {stop}")
        require(all(map(le, home, overtime)), "more flow than ψ p drives home")
        # Each other arc shares this flow less `spare`, and puts as much on its own slowest days.
        spare = step.indices("spare", width + 1, days)
        shared, swing = list(map(sub, flow, spare)), sum(spare)
        fits = min(shared) >= 0 and swing <= width and all(map(le, spare, deviation))
        require(fits, "the spare flow is more than a stop can move")
        paid = [sum(into.get(j, flow)) - 2 * self.printed * moved.get(j, swing) for j in self.nodes]
        fixed += dot([sum(flow), -sum(home), *paid[1:]], [self.t0, self.T, *self.s[1:]])
        costs: list[dict[int, int]] = [{} for _ in box]
        for j, i in ((j, i) for j in self.nodes for i in self.nodes if box[j] >> i & 1):
            (distance, times, slowest_first), rest = self.arc(i, j), 0 if j in into else swing
            cost = over * distance + sum(map(mul, into.get(j, shared), times))
            for day in slowest_first:
                if rest <= deviation[day]:
                    break
                cost, rest = cost + deviation[day] * times[day], rest - deviation[day]
            costs[j][i] = cost + rest * times[day]
        return fixed / over + self.sigma * sum(self.s), costs

    def are_twins(self, a: int, b: int) -> bool:
        other = [{a: b, b: a}.get(i, i) for i in self.nodes]
        arcs = [arc for k in self.nodes if k != a for arc in ((a, k), (k, a))]
        same = (self.arc(i, j) == self.arc(other[i], other[j]) for i, j in arcs)
        return self.s[a] == self.s[b] and all(same)

    def _arc(self, i: int, j: int) -> tuple[int, list[int], list[int]]:
        times = [_times(time, self.unit) for time in self.t[:, i, j].tolist()]
        order = sorted(range(len(times)), key=times.__getitem__, reverse=True)
        return _times(self.d.item(i, j), self.unit), times, order

    def _capacities(self, over: int) -> tuple[int, list[int], list[int]]:
        """σ, φ p and ψ p, in whole units of flow."""
        deviation, overtime = ([_times(w * p, over) for p in self.p] for w in (self.phi, self.psi))
        return _times(self.sigma, over), deviation, overtime


class Row(NamedTuple):
    """lower ≤ Σ entries[k] × column columns[k] / over ≤ upper"""

    columns: list[int]
    entries: list[int]
    over: int
    lower: Number = -INFINITE
    upper: Number = INFINITE


class Program:
    """The extensive form, as a minimisation. Its columns are v, each scenario's z, and a θ for each
    bundle. Its rows are the first stage's, each scenario's, each θ − Σ p f'z = 0, and the lemmas.
    """

    kind = "program"

    def __init__(self, problem: Any) -> None:
        require(problem.lazy_rows is None, "the problem has lazy rows, which cannot be checked")
        self.first, self.second = first, second = problem.first, problem.second
        self.sign, self.constant = -1 if problem.maximize else 1, Fraction(problem.constant)
        self.n, self.p = len(first.cost), list(map(Fraction, second.probability.tolist()))
        self.height, self.width = second.recourse[0].shape
        self.first_theta = self.n + len(self.p) * self.width
        self.first_added: int = len(first.row_lower) + len(self.p) * self.height
        self.added, self.tightened, self.shared, self.held = list[Row](), Box(), dict[Any, Any](), 0
        self.by_column = cache(lambda day: second.recourse[day].tocsc())

    def solution(self, steps: Steps) -> tuple[Fraction, Fraction]:
        v = steps.take("first stage").numbers("values", self.n)
        objective, worst = self.constant + dot(self.first.cost.tolist(), v), self.missed(-1, v, v)
        for day, p in enumerate(self.p):
            z = steps.take("recourse").numbers("values", self.width)
            objective += p * dot(self.second.cost[day].tolist(), z)
            worst = max(worst, self.missed(day, v, z))
        return objective, worst

    def missed(self, day: int, v: list[Number], own: list[Number]) -> Fraction:
        """The largest violation in a scenario, or in the first stage for −1."""
        stage, start = (self.first, 0) if day < 0 else (self.second, self.n + day * self.width)
        rows, worst = (
            list(zip(stage.row_names, map(self.row, self.rows_of(day)), strict=True)),
            ZERO,
        )
        for k, value in enumerate(own):
            require(not stage.integer[k] or value == floor(value), "an integer is not whole")
            if not (ends := self.bounds(start + k, {}))[0] <= value <= ends[1]:
                rows.append((f"a bound of {stage.names[k]}", Row([start + k], [1], 1, *ends)))
        for name, row in rows:
            values: list[Any] = [v[j] if j < self.n else own[j - start] for j in row.columns]
            level = dot(row.entries, values) / row.over
            for side, way in ((row.lower, 1), (row.upper, -1)):
                if _binds(side, way) and (miss := way * (Fraction(side) - level)) > 0:
                    # Doubles need room that grows with their size, but not without end.
                    sizes = [abs(entry) for entry in row.entries] or [row.over]
                    room = dot(sizes, [min(abs(value), 10**10) for value in values]) / 10**8
                    room += min(max(row.over, min(sizes)), max(sizes))
                    require(miss * row.over <= TOLERANCE * room, f"the solution violates {name}")
                    worst = max(worst, miss)
        return worst

    def prove_bound(self, steps: Steps, bound: Fraction | None) -> None:
        objective = self.start(steps.take("bundles"))
        while (step := steps.take("cap", "lemma", "bound"))["step"] != "bound":
            if step["step"] == "cap":
                require(self.cap(step), "the cap might cut off every optimal solution")
                continue
            self.prove(steps, lemma := self.lemma(step))
            require(self.add(lemma), "the lemmas take more memory than the format allows")
        side = 1 if bound is None else self.sign * (bound - self.constant)
        self.prove(steps, (Row([], [], 1) if bound is None else objective)._replace(lower=side))

    def start(self, step: Step) -> Row:
        """Round the integers' bounds, and define each θ. Returns the objective, c'v + Σ θ."""
        for j in (j for j in range(self.n) if self.first.integer[j]):
            lower, upper = (Fraction(min(max(x, -INFINITE), INFINITE)) for x in self.bounds(j, {}))
            self.tightened[j] = ceil(lower - TOLERANCE / 1000), floor(upper + TOLERANCE / 1000)
        labels = step.indices("of", len(self.p), len(self.p))
        self.columns = self.first_theta + max(labels) + 1
        terms = [{theta: Fraction(1)} for theta in range(self.first_theta, self.columns)]
        for day, label in enumerate(labels):
            costs = enumerate(self.second.cost[day].tolist(), self.n + day * self.width)
            terms[label] |= {j: -self.sign * self.p[day] * Fraction(f) for j, f in costs if f}
        self.added = [Row(list(own), *integers(own.values()), 0, 0) for own in terms]
        cost = [self.sign * Fraction(c) for c in self.first.cost.tolist()] + [1] * len(terms)
        return Row([*range(self.n), *range(self.first_theta, self.columns)], *integers(cost))

    def lemma(self, step: Step) -> Row:
        columns = step.indices("columns", self.columns)
        return Row(columns, *integers(step.numbers("values", len(columns))), step.number("side"))

    def add(self, lemma: Row) -> bool:
        self.added.append(lemma)
        numbers = *lemma.entries, lemma.over, *lemma.lower.as_integer_ratio()
        self.held += sum(100 + number.bit_length() // 7 for number in numbers)
        return self.held <= MAX_LEMMA_BYTES

    def cap(self, step: Step) -> bool:
        """Give a z an upper bound, if lowering it to there breaks no row and costs nothing."""
        j, at = step.whole("column"), step.number("at")
        require(self.n <= j < self.first_theta, "only a recourse variable has a cap")
        (day, k), (lower, upper) = divmod(j - self.n, self.width), self.bounds(j, {})
        holds = lower <= at and abs(at) < INFINITE and not self.second.integer[k]
        for i, entry in zip(*_line(self.by_column(day), k), strict=True):
            row, way = self.row(self.rows_of(day)[i]), 1 if entry > 0 else -1
            if _binds(side := row.lower if way > 0 else row.upper, way):
                slopes = {i: way * a for i, a in zip(row.columns, row.entries, strict=True)}
                least = self.lowest(slopes, {j: (at, at)})
                holds = holds and least is not None and least >= way * Fraction(side) * row.over
        if holds := holds and self.sign * Fraction(self.second.cost.item(day, k)) >= 0:
            self.tightened[j] = lower, min(upper, at)
        return holds

    def prove(self, steps: Steps, claim: Row) -> None:
        def leaf(step: Step, box: Box) -> list[Box]:
            if (proved := self.leaf(claim, step, box)) is None:
                raise Rejected("the multipliers need a bound or a side that is infinite")
            require(proved >= claim.lower, "the multipliers prove less than is claimed")
            return []

        def empty(step: Step, box: Box) -> list[Box]:
            require(self.is_empty(step, box), "this box is not shown to be empty")
            return []

        steps.cover({}, branch=self.branch, leaf=leaf, empty=empty)

    def branch(self, step: Step, box: Box) -> list[Box]:
        j, at = step.whole("column"), step.whole("at")
        require(0 <= j < self.n and self.first.integer[j], "the column is no first-stage integer")
        lower, upper = self.bounds(j, box)
        return [box | {j: (max(lower, at + 1), upper)}, box | {j: (lower, min(upper, at))}]

    def is_empty(self, step: Step, box: Box) -> bool:
        if "crossed" in step:
            lower, upper = self.bounds(step.indices("crossed", self.columns, 1)[0], box)
            return INFINITE > lower > upper > -INFINITE
        return (self.leaf(Row([], [], 1), step, box) or 0) > 0

    def leaf(self, claim: Row, step: Step, box: Box) -> Fraction | None:
        """Weak duality: the least that c'w = λ'(A w) + (c − A'λ)'w can be, or None for −∞."""
        numbers = step.indices("rows", self.first_added + len(self.added))
        require(len(numbers) <= MAX_CITED + 2 * self.first_added, "too many rows are cited")
        multipliers, unit = integers(step.numbers("multipliers", len(numbers)))
        signed = {(i, m > 0) for i, m in zip(numbers, multipliers, strict=True)}
        require(len(signed) == len(numbers), "a row is cited twice with one sign")
        require((over := unit * step.whole("over")) > 0, '"over" must be positive')
        used = list(zip(map(self.row, numbers), multipliers, strict=True))
        common, reduced = lcm(claim.over, *{r.over for r, _ in used}), defaultdict[int, int](int)
        for row, multiplier in [(claim, -over), *used]:
            factor = multiplier * (common // row.over)
            for j, entry in zip(row.columns, row.entries, strict=True):
                reduced[j] -= factor * entry
        sides = _least([(m, row.lower if m > 0 else row.upper) for row, m in used if m])
        ends = self.lowest(reduced, box)
        return None if sides is None or ends is None else (sides + ends / common) / over

    def lowest(self, slopes: dict[int, int], box: Box) -> Fraction | None:
        return _least([(a, self.bounds(j, box)[a < 0]) for j, a in slopes.items() if a])

    def bounds(self, j: int, box: Box) -> tuple[Number, Number]:
        if j in box or j in self.tightened or j >= self.first_theta:
            return box.get(j) or self.tightened.get(j, (-INFINITE, INFINITE))
        stage, at = (self.first, j) if j < self.n else (self.second, divmod(j - self.n, self.width))
        return stage.lower.item(at), stage.upper.item(at)

    def rows_of(self, day: int) -> range:
        end = len(self.first.row_lower) + (day + 1) * self.height
        return range(end - self.height if day >= 0 else 0, end)

    def row(self, i: int) -> Row:
        first, second = self.first, self.second
        if i >= self.first_added:
            return self.added[i - self.first_added]
        if i < len(first.row_lower):
            columns, values = _line(first.matrix, i)
            return Row(columns, *integers(values), first.row_lower.item(i), first.row_upper.item(i))
        day, i = divmod(i - len(first.row_lower), self.height)
        matrices = second.technology[day], second.recourse[day]
        if (key := (*map(id, matrices), i)) not in self.shared:
            (v, of_v), (z, of_z) = (_line(matrix, i) for matrix in matrices)
            self.shared[key] = v, z, *integers(of_v + of_z)
        (v, z, entries, over), start = self.shared[key], self.n + day * self.width
        sides = second.row_lower.item(day, i), second.row_upper.item(day, i)
        return Row(v + [start + j for j in z], entries, over, *sides)


def integers(values: Iterable[Number]) -> tuple[list[int], int]:
    """The values as numerators over one denominator."""
    ratios = [value.as_integer_ratio() for value in values]
    common = lcm(*{denominator for _, denominator in ratios})
    return [numerator * (common // denominator) for numerator, denominator in ratios], common


def dot(left: Iterable[Number], right: Iterable[Number]) -> Fraction:
    (a, over_a), (b, over_b) = integers(left), integers(right)
    return Fraction(sum(map(mul, a, b)), over_a * over_b)


def _times(value: Number, factor: int) -> int:
    """The product, rounded down."""
    numerator, denominator = value.as_integer_ratio()
    return numerator * factor // denominator


def _binds(limit: Number, sign: int) -> bool:
    """Whether the limit is finite: a lower one if `sign` is positive, or else an upper one."""
    return limit > -INFINITE if sign > 0 else limit < INFINITE


def _least(terms: list[tuple[int, Number]]) -> Fraction | None:
    """Σ factor × limit, unless a limit is infinite."""
    factors, limits = [factor for factor, _ in terms], [limit for _, limit in terms]
    return dot(factors, limits) if all(map(_binds, limits, factors)) else None


def _line(matrix: Any, index: int) -> tuple[list[int], list[Number]]:
    """The places and the entries of a row of a CSR matrix, or a column of a CSC matrix."""
    own = slice(*matrix.indptr[index : index + 2].tolist())
    return matrix.indices[own].tolist(), matrix.data[own].tolist()


def _listed(key: str, values: Any, count: int | None, *kinds: type) -> list[Any]:
    if type(values) is not list or not set(map(type, values)) <= set(kinds):
        raise Malformed(f'"{key}" is missing, or holds something of the wrong type')
    require(count in (None, len(values)), f'"{key}" has {len(values)} entries, not {count}')
    return values


def _finite(text: str) -> float:
    (value := float(text)).as_integer_ratio()  # raises for an infinity or a NaN
    return value
