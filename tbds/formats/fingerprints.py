"""Hashes that tell a problem by its numbers, whatever file or names they came with."""

import hashlib
from typing import Any

import numpy as np

from tbds.formats.source import Problem
from tbds.twatsp.instance import TourInstance

_STAGE_ARRAYS = ("cost", "lower", "upper", "integer", "row_lower", "row_upper")
_ENTRIES_PER_BLOCK = 100_000


def fingerprint(problem: Problem) -> str:
    """SHA-256 of all numbers that define the problem."""
    return _hash(_parts(problem))


def first_stage_fingerprint(problem: Problem) -> str:
    """SHA-256 of what stays when the problem gets other scenarios, weights or another shift."""
    if isinstance(problem, TourInstance):
        return _hash([problem.distance, problem.service_time])
    first = [getattr(problem.first, name) for name in (*_STAGE_ARRAYS, "matrix")]
    return _hash([[problem.maximize], *first, problem.second.integer])


def _hash(parts: list[Any]) -> str:
    return hashlib.sha256(b"".join(map(_digest, parts))).hexdigest()


def _parts(problem: Problem) -> list[Any]:
    if isinstance(problem, TourInstance):
        weights = problem.weights
        shift_end = np.inf if problem.shift_end is None else problem.shift_end
        return [
            problem.distance,
            problem.travel_time,
            problem.service_time,
            problem.probability,
            [problem.start_time, shift_end, problem.reading == "printed"],
            [weights.width, weights.deviation, weights.overtime],
        ]
    from tbds.problem import ListedRows

    first, second, lazy = problem.first, problem.second, problem.lazy_rows
    return [
        [problem.constant, problem.maximize],
        *(getattr(stage, name) for stage in (first, second) for name in _STAGE_ARRAYS),
        second.probability,
        first.matrix,
        second.technology,
        second.recourse,
        *(vars(lazy).values() if isinstance(lazy, ListedRows) else ()),
    ]


def _digest(part: Any) -> bytes:
    """Return the hash of an array or a sparse matrix, or that of each scenario's matrix in turn."""
    if hasattr(part, "distinct"):
        digests = list(map(_digest, part.distinct))
        return b"".join(digests[label] for label in part.labels.tolist())
    sparse = hasattr(part, "indptr")
    digest = hashlib.sha256()
    for values in (part.shape, part.indptr, part.indices, part.data) if sparse else (part,):
        array = np.asarray(values, dtype="<f8")
        digest.update(repr(array.shape).encode())
        # In blocks, since shared rows are stored once.
        blocks = 1 + array.size // _ENTRIES_PER_BLOCK
        for block in np.array_split(array, blocks) if blocks > 1 else [array]:
            digest.update(np.add(block, 0.0, order="C"))  # which turns −0 into 0
    return digest.digest()
