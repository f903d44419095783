"""What a run of the suite found: as text, JSON and JUnit XML."""

import hashlib
import os
import shlex
import subprocess
import tempfile
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal
from xml.etree import ElementTree

from tbds.errors import InputError
from tbds.formats import write, write_result
from tbds.formats.files import write_atomically
from tbds.judge.findings import Outcome
from tbds.result import Result
from tbds.text import counted, visible
from tbds.verify.case import Case
from tbds.verify.checks.check import NEEDS_ORACLE, REPORTED_CUTS
from tbds.verify.examples import OPTIMUM_SUFFIX
from tbds.verify.formulas import formulas
from tbds.verify.instances import SUFFIX, instance_lines
from tbds.verify.subject import Problem

FORMAT, VERSION = "tbds-verification", 1

Verdict = Literal["passed", "failed", "undecided", "skipped", "expected failure"]

NOT_PASSING = ("failed", "undecided")
TAGS = dict.fromkeys(NOT_PASSING, "failure") | dict.fromkeys(
    ("skipped", "expected failure"), "skipped"
)
WORDS = {"holds": "PASSED", "refuted": "FAILED", "not_established": "NOT ESTABLISHED"}
REASONS_SHOWN = 12


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A bug report: the `fault` that broke the `rule` of a `check`, and lines of `evidence`.

    `file` is where the instance was saved, and `replay` the command that runs it again.
    """

    check: str
    rule: str
    fault: str
    evidence: tuple[str, ...] = ()
    problem: Problem | None = field(default=None, repr=False)
    """The smallest instance found on which the rule is broken."""
    file: str | None = None
    replay: str | None = None
    instance: Any = field(default=None, repr=False)
    """The user's own instance, of which `problem` is then the model."""

    def __str__(self) -> str:
        lines = [f"{self.check}: {self.fault}", f"  Rule: {self.rule}"]
        for title, part in (("Evidence", self.evidence), ("Instance", self._instance_lines())):
            if part:
                lines += [f"  {title}:", *(f"    {line}" for line in part)]
        if self.file is not None:
            lines += [f"  Saved: {self.file}", f"  Replay: {self.replay}"]
        return "\n".join(map(visible, lines))

    def to_dict(self) -> dict[str, Any]:
        data = {name: value for name, value in vars(self).items() if name != "problem"}
        return data | {"evidence": list(self.evidence), "instance": self._instance_lines()}

    def _instance_lines(self) -> list[str] | None:
        if self.instance is not None:
            return instance_lines(self.instance)
        return None if self.problem is None else formulas(self.problem)


def save(case: Case, folder: Path, check: str) -> Path:
    """Write the case into `folder`, and return its path. Its name comes from its content."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if case.instance:
            content, suffix = case.instance.file_content(), SUFFIX
        else:
            with tempfile.TemporaryDirectory() as scratch:
                write(case.problem, draft := Path(scratch) / "draft.json")
                content, suffix = draft.read_bytes(), ".json"
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    path = folder / f"{check}-{hashlib.sha256(content).hexdigest()[:8]}{suffix}"
    write_atomically(path, content)
    if known := case.known:  # the oracle may be unable to find it again
        objective = known.objective if known.status == "optimal" else None
        result = Result(status=known.status, objective=objective, bound=objective)
        write_result(result, path.with_suffix(OPTIMUM_SUFFIX))
    return path


def replay_command(words: list[str] | str, check: str, files: list[str]) -> str:
    """Return the command that runs `check` on `files`. `words` name the subject and its options.

    If they are one text, that is the first arguments of a call in Python, and so is the result.
    """
    if isinstance(words, str):
        return f"tbds.verify.verify({words}, checks=[{check!r}], examples=0, cases={files!r})"
    words = ["tbds", "verify", *words, "--check", check, "--examples", "0"]
    words += [word for file in files for word in ("--cases", file)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


@dataclass(frozen=True, kw_only=True)
class CheckResult:
    """The `verdict` of the check `name`, the `finding` if it failed, and the `seconds` it took.

    A check is skipped if it had nothing to do. It is undecided, and the run does not pass, if it
    had examples but could not judge them.
    """

    name: str
    verdict: Verdict
    judged: int = 0
    """Examples on which the rule was tested. A tour counts once per formulation."""
    undecided: dict[str, int] = field(default_factory=dict)
    """Examples that the subject or the oracle gave no answer on, by reason."""
    counts: dict[str, int] = field(default_factory=dict)
    """What the check counted: cuts by kind, comparisons, strict ones."""
    reason: str = ""
    """Why it is undecided, was skipped, or is expected to fail."""
    finding: Finding | None = None
    seconds: float = 0.0

    @property
    def detail(self) -> str:
        parts = [self.finding.fault] if self.finding else []
        if self.verdict in ("passed", "undecided") and self.judged:
            parts.append(counted(self.judged, "example"))
        if "compared" in self.counts and not self.finding:
            share = self.counts.get("strict", 0) / self.counts["compared"]
            parts.append(f"strict in {share:.0%} of {self.counts['compared']} comparisons")
        elif not self.finding:
            counts = dict(self.counts)
            reported = counts.pop(REPORTED_CUTS, 0)
            parts.append(f"{sum(counts.values())} of {reported} cuts" if reported else "")
            parts.append(", ".join(f"{count} {name}" for name, count in counts.items()))
        if self.undecided:
            parts.append(f"{sum(self.undecided.values())} undecided")
        return "; ".join(filter(None, [*parts, self.reason]))

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "finding": self.finding and self.finding.to_dict()}


@dataclass(frozen=True, kw_only=True)
class Report:
    """The `results` of all checks on `subject`, on the examples that `seed` drew."""

    subject: str
    seed: int
    examples: dict[str, int]
    """How many programs and tours were drawn or built, and how many cases were given."""
    results: tuple[CheckResult, ...]
    corners: dict[str, dict[str, int]]
    """Per kind of problem, how many of the answered examples reach each corner."""
    stopped: str = ""
    """What ended the run before its last example: "its first failure" or "Ctrl-C"."""

    @property
    def outcome(self) -> Outcome:
        verdicts = {result.verdict for result in self.results}
        if "failed" in verdicts:
            return "refuted"
        return "not_established" if "undecided" in verdicts or self.stopped else "holds"

    @property
    def passed(self) -> bool:
        return self.outcome == "holds"

    @property
    def findings(self) -> list[Finding]:
        """Those of the failed checks."""
        return [r.finding for r in self.results if r.finding and r.verdict == "failed"]

    def __getitem__(self, name: str) -> CheckResult:
        return {result.name: result for result in self.results}[name]

    def __bool__(self) -> bool:
        """Return `passed`, so that `assert verify(...)` cannot pass by mistake."""
        return self.passed

    def summary(self) -> str:
        """Return the report's last line: the verdict, the counts of checks, and the examples."""
        verdicts = [result.verdict for result in self.results]
        counts = ", ".join(f"{verdicts.count(v)} {v}" for v in dict.fromkeys(sorted(verdicts)))
        sizes = ", ".join(f"{count} {kind}" for kind, count in self.examples.items() if count)
        sizes = sizes or ("the toy" if self.results[0].judged or not self.stopped else "no example")
        if undecided := max(sum(result.undecided.values()) for result in self.results):
            sizes += f"; {undecided} undecided"
        if any(result.reason == NEEDS_ORACLE for result in self.results):
            sizes += "; no value compared with the oracle's"
        if self.stopped:
            sizes += f"; stopped by {self.stopped}"
        word = WORDS[self.outcome]
        return visible(f"{word} {self.subject}: {counts} ({sizes}; seed {self.seed})")

    def __str__(self) -> str:
        width = max(len(result.name) for result in self.results)
        rows = [f"{r.name:{width}}  {r.verdict:7}  {r.detail}".rstrip() for r in self.results]
        blocks = ["\n".join(map(visible, rows))]
        for kind, hits in self.corners.items():
            listed = ", ".join(f"{name} ({count})" for name, count in hits.items())
            lines = textwrap.wrap(listed, 100, initial_indent="  ", subsequent_indent="  ")
            what = "Sizes of" if kind == "instances" else "Corners reached by"
            blocks.append("\n".join([f"{what} the {kind} that it answered:", *lines]))
        reasons: dict[str, int] = {}
        for result in self.results:
            reasons |= {k: max(n, reasons.get(k, 0)) for k, n in result.undecided.items()}
        if reasons:
            lines = [visible(f"  {count:5}  {reason}") for reason, count in reasons.items()]
            if len(lines) > REASONS_SHOWN:
                lines[REASONS_SHOWN:] = [f"  and {len(lines) - REASONS_SHOWN} more; see --json"]
            blocks.append("\n".join(["Undecided examples:", *lines]))
        return "\n\n".join([*blocks, *map(str, self.findings), self.summary()])

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `tbds verify --json` prints."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "subject": self.subject,
            "outcome": self.outcome,
            "passed": self.passed,
            "seed": self.seed,
            "examples": self.examples,
            "checks": [result.to_dict() for result in self.results],
            "corners": self.corners,
            "stopped": self.stopped or None,
        }


def junit_xml(name: str, results: Sequence[CheckResult]) -> bytes:
    """Return the results as a JUnit test suite called `name`."""
    tags = [TAGS.get(result.verdict) for result in results]
    root = ElementTree.Element("testsuites", name="tbds verify")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name=visible(name),
        tests=str(len(results)),
        failures=str(tags.count("failure")),
        errors="0",
        skipped=str(tags.count("skipped")),
        time=f"{sum(result.seconds for result in results):.3f}",
    )
    for result, tag in zip(results, tags, strict=True):
        attributes = {"classname": visible(name), "name": result.name}
        case = ElementTree.SubElement(suite, "testcase", attributes, time=f"{result.seconds:.3f}")
        if tag is None:
            ElementTree.SubElement(case, "system-out").text = visible(result.detail)
        else:
            child = ElementTree.SubElement(case, tag, message=visible(result.detail))
            child.text = None if result.finding is None else str(result.finding)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True) + b"\n")
