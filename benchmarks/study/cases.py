"""The study's instances: the first customers of public files, with sampled travel times."""

import warnings
import zlib
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import tbds
from benchmarks.study.scales import Grid

# With no shift given, the depot's closing time ends it, as in the paper.
SUITES: dict[str, dict[str, Any]] = {
    "paper": {},
    "printed": {"reading": "printed"},
    "snug": {"shift_factor": 1.1},
    "tight": {"shift_factor": 1},
    "weather": {"shift_factor": 1, "delays": "weather"},
    "volatile": {"shift_factor": 1, "delays": "volatile"},
}


class Case(NamedTuple):
    suite: str
    family: str
    """The paper's name for the source: n_w_ or rc_."""
    customers: int
    path: Path


def write_cases(grid: Grid, suites: Iterable[str], data: Path, folder: Path) -> dict[str, Case]:
    """The cases by name. Files that an earlier run wrote are kept."""
    folder.mkdir(parents=True, exist_ok=True)
    cases = {}
    for size, file, suite in product(grid.sizes, map(Path, grid.files), suites):
        customers = f"{file.stem}-{size}x{grid.scenarios}"
        path = folder / f"{suite}-{customers}.json"
        if not path.exists():
            with warnings.catch_warnings(action="ignore", category=tbds.InputWarning):
                instance = tbds.read(
                    data / file,
                    customers=size,
                    scenarios=grid.scenarios,
                    seed=zlib.crc32(customers.encode()) >> 1,
                    **SUITES[suite],
                )
            tbds.write(instance, path)
        cases[path.stem] = Case(suite, "rc_" if file.stem.startswith("rc") else "n_w_", size, path)
    return cases
