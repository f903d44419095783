"""How a check ends other than by passing."""

from collections.abc import Mapping

MALFORMED = "its answer is malformed"
NO_MASTER = "no gurobipy model gained cuts, and its answer names no master"
SIZE_LIMITED = "too large for size-limited license"
"""Gurobi's words, which survive the wrappers of Pyomo and others."""
SUMMARY_LENGTH = 200


class Violation(Exception):
    """The subject broke a rule. Shrinking keeps `kind` fixed, so the fault stays the same one."""

    def __init__(self, kind: str, *evidence: str) -> None:
        super().__init__(kind, *evidence)
        self.kind, self.evidence = kind, evidence


class NoAnswer(Violation):
    """The subject crashed, hung or returned nonsense."""

    @property
    def summary(self) -> str:
        """The kind, and the last line of evidence: an exception's text or a program's output."""
        return ": ".join([self.kind, *self.evidence[-1:]])[:SUMMARY_LENGTH]


class Hang(NoAnswer):
    @property
    def summary(self) -> str:
        return self.kind


class Undecided(Exception):
    """This example cannot be judged: the subject declined it, or it is beyond the oracle."""


class TooLarge(Undecided):
    """The example is more than the subject's licence or its time allows."""


class Doubt(Undecided):
    """What was seen is a fault unless it is meant. So the check cannot pass, and does not fail."""


class NothingToCheck(Undecided):
    """The example gave the check no work, as when it was solved without a cut."""

    def __init__(self, reason: str, counts: Mapping[str, int] | None = None) -> None:
        super().__init__(reason)
        self.counts = counts or {}
