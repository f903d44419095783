"""Certificates as lists of steps, which a test can change and hand to the checker."""

import io
import json
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

import tbds
from tbds.certificate.program import ProgramProof
from tbds.certificate.writing import as_checked, certify
from tbds_reference import certificate as checker


def steps_of(problem, result=None):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "proof"
        written = certify(problem, result or tbds.solve(problem), path, time_limit=60)
        assert written.complete, written.message
        return read_steps(path)


def steps_by_position(tour, result=None):
    """Small tours get no such proof by themselves."""
    with patch("tbds.certificate.tour.TourProof._needs_positions", return_value=True):
        return steps_of(tour, result)


def cuts_first():
    """A context in which small integer programs are proved by cuts, as large ones are."""
    attempts = ProgramProof.attempts

    def without_brief(proof):
        return [attempt for attempt in attempts(proof) if not isinstance(attempt, partial)]

    return patch.object(ProgramProof, "attempts", without_brief)


def steps_by_cuts(problem, result=None):
    with cuts_first():
        return steps_of(problem, result)


def read_steps(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def text_of(steps):
    return "".join(json.dumps(step) + "\n" for step in steps)


def check(problem, steps):
    return checker.check(as_checked(problem), io.StringIO(text_of(steps)))


def depots(demands=((3, 9), (8, 2), (6, 7)), big_m=1e6):
    """Open some of three depots, through a big M, to ship at least each of two demands.

    By default it is best to open the first two, at 40 + 35/3.
    """
    ships = np.kron(np.eye(3), [1, 1])
    return tbds.TwoStageProblem(
        tbds.FirstStage(cost=[20, 20, 39], upper=1, integer=True),
        tbds.SecondStage(
            probability=np.full(len(demands), 1 / len(demands)),
            cost=[1, 6, 6, 1, 3, 3],
            technology=np.vstack([-big_m * np.eye(3), np.zeros((2, 3))]),
            recourse=np.vstack([ships, np.tile(np.eye(2), 3)]),
            row_lower=[[-np.inf] * 3 + list(demand) for demand in demands],
            row_upper=[0, 0, 0, np.inf, np.inf],
        ),
    )
