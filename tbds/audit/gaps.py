"""Does a printed gap follow from its bounds?"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from tbds.agreement import Agreement, exceeds
from tbds.audit.entries import FORMULAS, Entry, PrintedBounds
from tbds.judge.claim import Figure
from tbds.judge.findings import Finding

_USUAL = ("ub", "lb")
_NONE_FITS = "no usual formula fits"


class _Printed(NamedTuple):
    lower: Figure
    upper: Figure
    gap: Figure


def check_gaps(entries: Sequence[Entry]) -> Iterator[Finding]:
    averages: list[tuple[Entry, _Printed]] = []
    cohorts: dict[tuple[str, int | None], list[Entry]] = {}
    for entry in entries:
        cohorts.setdefault(entry.cohort, []).append(entry)
    for entry in entries:
        for stage, bounds in entry.stages.items():
            if bounds.gap is None:
                continue
            if bounds.lower is None or bounds.upper is None:
                yield from _against_shared(entry, stage, bounds, cohorts[entry.cohort])
                continue
            if Agreement().exceeds(bounds.lower.low, bounds.upper.high):
                continue  # reported as crossed bounds
            printed = _Printed(bounds.lower, bounds.upper, bounds.gap)
            if entry.instances != 1:
                averages.append((entry, printed))
            yield from _check(entry, stage, printed, cohorts[entry.cohort])
    yield from _pattern(averages)


def gap_range(formula: str, lower: Figure, upper: Figure) -> tuple[float, float]:
    """The least and the greatest gap, in percent, that the unrounded bounds can have."""
    low, high = _magnitudes(lower), _magnitudes(upper)
    mean = ((low[0] + high[0]) / 2, (low[1] + high[1]) / 2)
    smallest, largest = {"ub": high, "lb": low, "mean": mean}[formula]
    least, most = max(0.0, upper.low - lower.high), max(0.0, upper.high - lower.low)
    return (
        100 * least / largest if largest else 0.0,
        100 * most / smallest if smallest else math.inf,
    )


def _magnitudes(figure: Figure) -> tuple[float, float]:
    ends = sorted((abs(figure.low), abs(figure.high)))
    return 0.0 if figure.low <= 0 <= figure.high else ends[0], ends[1]


def _fits(formula: str, bounds: _Printed, scale: float = 1.0) -> bool:
    least, most = gap_range(formula, bounds.lower, bounds.upper)
    return bounds.gap.meets(least / scale, most / scale)


def fits_usual_formula(bounds: PrintedBounds) -> bool:
    if bounds.lower is None or bounds.upper is None or bounds.gap is None:
        return False
    return any(_fits(f, _Printed(bounds.lower, bounds.upper, bounds.gap)) for f in _USUAL)


def _check(entry: Entry, stage: str, bounds: _Printed, cohort: list[Entry]) -> Iterator[Finding]:
    formulas = (entry.gap_formula,) if entry.gap_formula else _USUAL
    if entry.instances is None or any(_fits(formula, bounds) for formula in formulas):
        return
    ranges = {formula: gap_range(formula, bounds.lower, bounds.upper) for formula in formulas}
    given = " and ".join(f"{FORMULAS[f]} gives {_about(*span)}" for f, span in ranges.items())
    message = (
        f"the {stage}gap is {bounds.gap}%, but from {bounds.lower} and {bounds.upper}, {given}"
    )
    if entry.instances > 1:
        # The gap of the means lies among the instances' gaps, so one of those is at least as large.
        least = min(low for low, _ in ranges.values()) / entry.instances
        if not exceeds(least, bounds.gap.high):
            return
        message += f", so a mean over {entry.instances} instances is at least {least:.1f}%"
        message += "" if entry.positive else " unless their bounds differ in sign"
    sound = entry.instances == 1 or entry.positive
    other = "" if entry.gap_formula else _with_other_bound(PrintedBounds(*bounds), cohort)
    advice = _advice(bounds)
    excused = other or (advice != _NONE_FITS and not entry.gap_in_percent)
    message += f"; {other or advice}"
    yield Finding("gap_mismatch", entry.place, message, refutes=sound and not excused)


def _with_other_bound(bounds: PrintedBounds, cohort: list[Entry]) -> str:
    """Some papers measure every gap against the best bound of any method, or a whole one."""
    uppers = [entry.final.upper for entry in cohort if entry.final.upper is not None]
    lowers = [entry.final.lower for entry in cohort if entry.final.lower is not None]
    upper = min(uppers, key=lambda figure: figure.high, default=None)
    lower = max(lowers, key=lambda figure: figure.low, default=None)
    others = {
        f"the best upper bound, {upper},": replace(bounds, upper=upper),
        f"the best lower bound, {lower},": replace(bounds, lower=lower),
    }
    if (
        bounds.lower
        and math.isfinite(bounds.lower.low)
        and str(bounds.upper).lstrip("-").isdecimal()
    ):
        whole = Figure.exact(math.ceil(bounds.lower.low))
        others["the lower bound rounded up"] = replace(bounds, lower=whole)
    return next(
        (f"{name} would fit" for name, other in others.items() if fits_usual_formula(other)), ""
    )


def _against_shared(
    entry: Entry, stage: str, bounds: PrintedBounds, cohort: list[Entry]
) -> Iterator[Finding]:
    """A gap beside a lower bound alone probably refers to the one upper bound of its row."""
    uppers = [other.final.upper for other in cohort if other.final.upper is not None]
    if entry.instances == 1 and bounds.lower and bounds.gap and len(uppers) == 1:
        printed = _Printed(bounds.lower, uppers[0], bounds.gap)
        for finding in _check(entry, stage, printed, []):
            yield replace(finding, refutes=False)


def _about(least: float, most: float) -> str:
    if most == math.inf:
        return f"at least {least:.4g}%"
    return f"{(least + most) / 2:.1f}%" if least >= 10 else f"{(least + most) / 2:.3g}%"


def _advice(bounds: _Printed) -> str:
    fitting = [text for formula, text in FORMULAS.items() if _fits(formula, bounds)]
    shares = [f"{FORMULAS[f]} as a share, not in percent," for f in _USUAL if _fits(f, bounds, 100)]
    difference = bounds.upper.low - bounds.lower.high, bounds.upper.high - bounds.lower.low
    absolute = ["UB − LB"] if bounds.gap.meets(*difference) else []
    candidates = fitting or absolute or shares
    return f"{' or '.join(candidates)} would fit" if candidates else _NONE_FITS


def _pattern(averages: list[tuple[Entry, _Printed]]) -> Iterator[Finding]:
    """A mean of gaps need not be the gap of the means, so this only hints at the formula used."""
    for stated in FORMULAS:
        rows = [bounds for entry, bounds in averages if entry.gap_formula == stated]
        fitting = {formula: sum(_fits(formula, row) for row in rows) for formula in FORMULAS}
        best = max(fitting, key=lambda formula: fitting[formula])
        if fitting[best] > max(fitting[stated], len(rows) / 2):
            message = (
                f"of {len(rows)} averaged gaps, {fitting[best]} equal {FORMULAS[best]} of the "
                f"averaged bounds, and {fitting[stated]} the stated {FORMULAS[stated]}"
            )
            yield Finding("gap_formula", "whole table", message, refutes=False)
