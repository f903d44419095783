"""Results and estimates as a person reads them."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from tbds.cli.terminal import table
from tbds.formats.options import format_clock
from tbds.formats.results import return_times, stop_name
from tbds.formats.source import Problem, Source
from tbds.result import Result
from tbds.text import counted, visible
from tbds.twatsp.instance import TourInstance

if TYPE_CHECKING:
    from tbds.analysis import Estimate, Evaluation, GapEstimate
    from tbds.analysis.saa import Study

MOST_VARIABLES_SHOWN = 50

_STATUS_MEANING = {
    "infeasible": "No first-stage decision meets every row in every scenario.",
    "unbounded": "The objective can be improved without limit.",
    "time_limit": "The time limit came first: this is the best found, not a proved optimum.",
    "interrupted": "Stopped by Ctrl-C: this is the best found, not a proved optimum.",
}
_HEADINGS = {
    "model": "model (knows the day)",
    "wait": "wait for the window",
    "arrival": "serve on arrival",
}
_COMPARISONS = {
    "vss": "value of the stochastic solution (VSS)",
    "evpi": "value of perfect information (EVPI)",
    "shortest_tour": "gain over the shortest tour first",
}


def amount(value: float) -> str:
    """Two decimals, or more where two would hide the number."""
    if 1e-6 < abs(value) < 0.1:
        return f"{value:.2g}"
    return f"{round(value, 2) + 0.0:.2f}"


def time_text(instance: TourInstance, time: float) -> str:
    return format_clock(time) if instance.clock else amount(time)


def shift_text(instance: TourInstance) -> str:
    if instance.shift_end is None:
        return "no shift end, so no overtime"
    start, end = (time_text(instance, t) for t in (instance.start_time, instance.shift_end))
    return f"shift {start} to {end}"


def describe(problem: Problem) -> str:
    if isinstance(problem, TourInstance):
        size = f"{counted(problem.customers, 'customer')}, {counted(problem.scenarios, 'scenario')}"
        reading = ", printed reading" if problem.reading == "printed" else ""
        return f"{size}, {shift_text(problem)}{reading}"
    from tbds.problem import Blocks

    first, second = problem.first, problem.second
    part = "block" if isinstance(problem, Blocks) else "scenario"
    return (
        f"{counted(first.size, 'first-stage variable')} ({int(first.integer.sum()):,} integer), "
        f"{counted(second.scenarios, part)} of {counted(second.size, 'variable')}, "
        f"{'maximise' if problem.maximize else 'minimise'}"
    )


def indented(lines: Sequence[str]) -> str:
    """To follow a heading. The lines may hold users' names."""
    return "".join(f"\n  {visible(line)}" for line in lines)


def answer_text(problem: Problem, result: Result, source: Source | None = None) -> str:
    parts = [describe(problem) + indented(source.summary if source else ())]
    if isinstance(problem, TourInstance) and result.route is not None:
        parts += _plan(problem, result)
    if source and (missed := source.missed_hours(result)):
        parts.append("Outside opening hours" + indented(missed))
    if result.first_stage is not None:
        parts.append(_first_stage(result.first_stage))
    verdict = result.summary()
    if result.status in ("time_limit", "interrupted") and result.objective is None:
        verdict += "\nStopped before any solution was found."
    elif result.status != "optimal":
        verdict += f"\n{_STATUS_MEANING[result.status]}"
    return "\n\n".join([*parts, verdict])


def _plan(instance: TourInstance, result: Result) -> list[str]:
    assert result.route is not None
    assert result.windows is not None
    rows = [("stop", "customer", "window opens", "closes")]
    for stop, customer in enumerate(result.route, start=1):
        opens, closes = (time_text(instance, time) for time in result.windows[customer - 1])
        rows.append((str(stop), stop_name(instance, customer), opens, closes))
    is_text = not all(name.isdecimal() for name in instance.stop_names or ())
    route = table(rows, "><>>" if is_text else ">>>>")
    parts = [f"Route\n{route}\n{_round_trip(instance, result)}"]
    if result.costs is not None:
        split = {**vars(result.costs), "total": result.costs.total}
        parts.append("Expected cost\n" + table([(k, amount(v)) for k, v in split.items()], "<>"))
    return parts


def _round_trip(instance: TourInstance, result: Result) -> str:
    back = return_times(instance, result)
    possible = back[instance.probability > 0]
    times = instance.start_time, instance.probability @ back, possible.min(), possible.max()
    leaves, mean, first, last = (time_text(instance, float(time)) for time in times)
    spread = "" if first == last else f" on average ({first} to {last})"
    return f"Departure at {leaves}. Return at {mean}{spread}, waiting for each window to open."


def _first_stage(values: dict[str, float]) -> str:
    rows = [(name, f"{value:.9g}") for name, value in values.items() if round(value, 9)]
    zeros, hidden = len(values) - len(rows), len(rows) - MOST_VARIABLES_SHOWN
    lines = ["First stage", *([table(rows[:MOST_VARIABLES_SHOWN], "<>")] if rows else [])]
    if hidden > 0:
        lines.append(f"  and {hidden:,} more; --json and --out give them all")
    if zeros:
        lines.append(f"  {counted(zeros, 'variable')} at 0")
    return "\n".join(lines)


def percent(share: float) -> str:
    return f"{share:.1%}"


def quantity(value: float) -> str:
    if math.isnan(value):
        return "undefined"
    return amount(value) if math.isfinite(value) else "-infinite" if value < 0 else "infinite"


def interval(estimate: "Estimate", text: Callable[[float], str] = quantity) -> str:
    if estimate.low is None or estimate.high is None:
        return text(estimate.mean)
    return f"{text(estimate.mean)} [{text(estimate.low)}, {text(estimate.high)}]"


def evaluation_text(
    instance: TourInstance, route: tuple[int, ...], evaluation: "Evaluation", summary: Sequence[str]
) -> str:
    policies = evaluation.policies.values()
    headings = [_HEADINGS[name] for name in evaluation.policies]
    totals = [
        ["", *headings],
        ["cost", *(interval(policy.cost) for policy in policies)],
        ["visits on time", *(interval(policy.on_time, percent) for policy in policies)],
        ["overtime", *(interval(policy.overtime) for policy in policies)],
        ["days with overtime", *(interval(policy.overtime_rate, percent) for policy in policies)],
    ]
    customers = [["customer", *headings]]
    for customer in route:
        rates = (policy.on_time_by_customer[customer - 1] for policy in policies)
        customers.append([stop_name(instance, customer), *(interval(r, percent) for r in rates)])
    days = counted(evaluation.scenarios, "unseen scenario" if evaluation.unseen else "scenario")
    opening = (
        f"{days}, {shift_text(instance)}; means with {evaluation.confidence * 100:g}% intervals"
    )
    opening += indented(summary)
    if evaluation.planned_cost is not None:
        opening += f"\nPlanned cost: {amount(evaluation.planned_cost)}"
    return (
        f"{opening}\n\n{table(totals, '<>>>')}\n\n"
        f"On time, in route order\n{table(customers, '<>>>')}\n\n"
        "The model waits knowing the whole day. A driver can follow only the other two policies."
    )


def gap_text(estimate: "GapEstimate", whose: str, *, listed: bool) -> str:
    rows = [
        ("its true objective", interval(estimate.candidate)),
        ("a sample's optimum", interval(estimate.bound)),
        ("its optimality gap", interval(estimate.gap)),
    ]
    origin = ", drawn from the file's own" if listed else ""
    lines = [
        f"{estimate.replications} samples of {counted(estimate.scenarios, 'scenario')}{origin}, "
        f"to judge {whose}",
        table(rows, "<<"),
    ]
    most, size = estimate.gap.high, abs(estimate.candidate.mean)
    if not math.isfinite(size):
        lines.append("It has no finite objective in some scenario: use more scenarios.")
    elif most is None or not math.isfinite(most):
        lines.append("A sample gave no finite bound, so the gap has none.")
    else:
        share = f" ({most / size:.2%})" if size else ""
        lines.append(
            f"With {estimate.confidence * 100:g}% confidence it is within {quantity(most)}{share} "
            "of the best decision."
        )
    if estimate.unproved:
        lines.append(f"{estimate.unproved} samples met the time limit, which widens the gap.")
    return "\n".join(lines)


def comparisons_text(study: "Study") -> list[str]:
    if not study.comparisons or study.solved is None or study.solved.objective is None:
        return []
    rows = [["", "value", "its objective", "on new scenarios" if study.on_new_scenarios else ""]]
    reasons = []
    for name, other in study.comparisons.items():
        figures = ["-" if v is None else quantity(v) for v in (other.value, other.objective)]
        anew = study.on_new_scenarios.get(name)
        rows.append([_COMPARISONS[name], *figures, interval(anew) if anew else ""])
        if other.reason and other.reason not in reasons:
            reasons.append(other.reason)
    best = "optimum" if study.solved.status == "optimal" else "best objective found"
    heading = f"On the problem's own scenarios the {best} is {quantity(study.solved.objective)}"
    return ["\n".join([heading, table(rows, "<>>>"), *(f"No value: {why}." for why in reasons)])]


def jsonable(value: Any) -> Any:
    """JSON has no infinity, so what is not finite becomes the string inf, -inf or nan."""
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
