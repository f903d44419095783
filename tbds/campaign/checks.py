"""Do the rows agree with each other, with known optima, and with an earlier campaign?"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

from tbds.agreement import Agreement
from tbds.campaign.store import FAILED, CampaignRow
from tbds.errors import InputError
from tbds.judge.claim import Claim
from tbds.judge.evidence import Evidence
from tbds.judge.findings import Finding, outcome_of, undecided
from tbds.judge.judgement import Judgement
from tbds.text import counted

DEFAULT_SLOWDOWN = 2.0
DEFAULT_NOISE_SECONDS = 0.25
LEAST_SHARED = 2 / 3
"""Of a gate's runs, and of its baseline's runs of the same methods."""

Pairs = list[tuple[CampaignRow, CampaignRow]]


class _Witness(NamedTuple):
    """What follows if a run or a known optimum is right, and its own `words`."""

    evidence: Evidence
    words: str


def check_rows(
    rows: Sequence[CampaignRow],
    *,
    optima: Mapping[str, float] | None = None,
    baseline: Sequence[CampaignRow] | None = None,
    slowdown: float = DEFAULT_SLOWDOWN,
    noise_seconds: float = DEFAULT_NOISE_SECONDS,
) -> list[Finding]:
    """Failed runs among `rows`, those that contradict each other or `optima`, and regressions.

    A run has regressed if it contradicts the `baseline`, no longer solves its instance, or takes
    over `slowdown` times as long and more than `noise_seconds` longer. Where too little could be
    compared, a finding is undecided.
    """
    require_gate(slowdown, noise_seconds)
    findings = [
        Finding(row.status, _place(row), row.message, refutes=row.status in FAILED)
        for row in rows
        if row.status in (*FAILED, "unsupported")
    ]
    answered = {row.instance for row in rows if _has_answer(row)}
    if not answered and outcome_of(findings) != "refuted":
        findings.append(undecided("not_compared", "campaign", "no run has a solution or a bound"))
    for (name, _), members in _by_instance(rows).items():
        findings += _conflict("methods_disagree", members, [_witness(row) for row in members])
        if optima and name in optima:
            known = Evidence.exactly(_sense(members[0]) * optima[name])
            words = f"the known optimum is {optima[name]:.10g}"
            findings += _conflict("wrong_optimum", members, [_Witness(known, words)])
    if optima is not None and answered and answered.isdisjoint(optima):
        findings.append(undecided("not_compared", "optima", "none is of an answered instance"))
    if baseline is not None:
        pairs = _pairs(rows, baseline)
        findings += _changed_optima(rows, baseline)
        findings += _coverage(len(pairs), rows, baseline)
        findings += _slowdowns(pairs, slowdown, noise_seconds)
    return findings


def how_much_checked(
    rows: Sequence[CampaignRow],
    optima: Mapping[str, float] | None = None,
    baseline: Sequence[CampaignRow] | None = None,
) -> str:
    """In words, how many of `rows` were compared with each kind of evidence."""
    answered = list(filter(_has_answer, rows))
    counts = {
        "another run": sum(len(runs) for runs in _by_instance(answered).values() if len(runs) > 1),
        "a known optimum": sum(row.instance in (optima or ()) for row in answered),
        "the baseline": len(_pairs(rows, baseline or ())),
    }
    compared = [f"{count:,} against {other}" for other, count in counts.items() if count]
    return f"{counted(len(rows), 'run')}, {', '.join(compared) or 'each only against itself'}"


def require_gate(slowdown: float, noise_seconds: float) -> None:
    if not slowdown > 0:
        raise InputError(f"the slowdown must be a ratio above 0, but is {slowdown}")
    if not noise_seconds >= 0:
        raise InputError(f"the noise must be at least 0 seconds, but is {noise_seconds}")


def _by_instance(rows: Iterable[CampaignRow]) -> dict[tuple[str, str], list[CampaignRow]]:
    groups: dict[tuple[str, str], list[CampaignRow]] = {}
    for row in rows:
        groups.setdefault((row.instance, row.instance_hash), []).append(row)
    return groups


def _place(row: CampaignRow) -> str:
    return f"{row.instance}, {row.method}, seed {row.seed}"


def _sense(row: CampaignRow) -> float:
    return -1.0 if row.maximize else 1.0


def _has_answer(row: CampaignRow) -> bool:
    return row.solved or row.objective is not None or row.bound is not None


def _claims(row: CampaignRow) -> tuple[Claim, Claim]:
    """At the end of the run, and at the end of its root."""
    return (
        Claim.of_figures(row.objective, row.bound, row.status),
        Claim.of_figures(row.statistics.root_objective, row.statistics.root_bound),
    )


def _witness(row: CampaignRow, prefix: str = "") -> _Witness:
    final, root = (Evidence.believing(c, _sense(row), row.options["gap"]) for c in _claims(row))
    root_bound = row.statistics.root_bound
    figures = {"objective": row.objective, "bound": row.bound, "root bound": root_bound}
    said = [row.status, *(f"{name} {v:.10g}" for name, v in figures.items() if v is not None)]
    words = f"{prefix}{row.method} (seed {row.seed}) reports {', '.join(said)}"
    return _Witness(final & root, words)


def _conflict(kind: str, rows: list[CampaignRow], witnesses: list[_Witness]) -> list[Finding]:
    """The first of `rows` that the strongest witness on either side refutes, if there is one."""
    strongest = (
        min(witnesses, key=lambda witness: witness.evidence.ceiling),
        max(witnesses, key=lambda witness: witness.evidence.floor),
    )
    for (evidence, words), row in product(strongest, rows):
        judge = partial(Judgement, sense=_sense(row), same=Agreement(), gap=row.options["gap"])
        if any(judge(claim=claim, evidence=evidence).refutations for claim in _claims(row)):
            own = _witness(row).words
            rest = "which contradicts itself" if own == words else f"but {words}"
            return [Finding(kind, row.instance, f"{own}, {rest}")]
    return []


def _changed_optima(
    rows: Sequence[CampaignRow], baseline: Sequence[CampaignRow]
) -> Iterator[Finding]:
    old = _by_instance(baseline)
    names = {name for name, _ in old}
    for (name, digest), members in _by_instance(rows).items():
        if (name, digest) in old:
            before = [_witness(row, "in the baseline ") for row in old[name, digest]]
            yield from _conflict("changed_optimum", members, before)
        elif name in names:
            yield Finding("changed_instance", name, "its data differ from the baseline's")


def _pairs(rows: Sequence[CampaignRow], baseline: Sequence[CampaignRow]) -> Pairs:
    """Return each run that the baseline answers in the same mode, paired with that answer."""
    old_rows = {(row.key, row.instance_hash): row for row in baseline if _has_answer(row)}
    pairs = [(row, old) for row in rows if (old := old_rows.get((row.key, row.instance_hash)))]
    modes = "presolve", "as_published"
    return [(a, b) for a, b in pairs if all(a.options.get(m) == b.options.get(m) for m in modes)]


def _coverage(
    shared: int, rows: Sequence[CampaignRow], baseline: Sequence[CampaignRow]
) -> Iterator[Finding]:
    """A gate may leave out methods of its baseline, but not many of their runs."""
    ours = [row for row in rows if row.status != "unsupported"]
    methods = {row.method for row in rows}
    theirs = [row for row in baseline if row.method in methods and _has_answer(row)]
    message = f"{shared} of these {len(rows)} runs have an answer among its {len(baseline)}"
    if not shared or shared < LEAST_SHARED * max(len(ours), len(theirs)):
        advice = "make a baseline of the same instances, methods and seeds"
        yield undecided("not_compared", "baseline", f"{message}; {advice}")
    elif shared < max(len(rows), len(baseline)):
        yield Finding("not_compared", "baseline", message, refutes=False)


def _slowdowns(pairs: Pairs, ratio: float, noise: float) -> Iterator[Finding]:
    def slower(place: str, new: float, old: float) -> list[Finding]:
        if new <= max(ratio * old, old + noise):
            return []
        message = f"{new:.2f} s against {old:.2f} s in the baseline, over {ratio:g} times as long"
        return [Finding("slowdown", place, message)]

    times: dict[str, list[tuple[float, float]]] = {}
    for row, old in pairs:
        if old.solved and not row.solved:
            message = f"{row.status}, but {old.status} in the baseline"
            yield Finding("no_longer_solved", _place(row), message)
        elif old.solved and old.seconds is not None and row.seconds is not None:
            times.setdefault(row.method, []).append((row.seconds, old.seconds))
            yield from slower(_place(row), row.seconds, old.seconds)
    # Runs too short to judge one by one still add up.
    for method, both in times.items():
        if len(both) > 1:
            place = f"{method}, {counted(len(both), 'run')} together"
            yield from slower(place, sum(new for new, _ in both), sum(old for _, old in both))
