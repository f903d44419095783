"""What a certificate costs, beside the solve that it proves."""

import time
from collections import defaultdict
from pathlib import Path
from statistics import median

import tbds
from benchmarks.programs.tables import listed_problems, site_file
from benchmarks.runner import Bench
from benchmarks.tours.tables import suite_of
from tbds.audit import audit_certificate
from tbds.certificate.writing import certify
from tbds.formats import random_tour
from tbds.report.model import Table

SIZES = {"paper": 25, "tight": 25, "volatile": 25, "weather": 25, "large": 30}
SIZES |= {"rounds": 25, "villages": 30}
LIMIT = 300.0


def certificates(bench: Bench) -> Table:
    groups = defaultdict(list)
    for path in bench.suite_files():
        suite, customers = suite_of(path.stem)
        if customers == SIZES.get(suite):
            groups[f"{suite}, {customers} customers"].append(path)
    groups["public SMPS"] = [bench.public(f"smps/{name}") for name in listed_problems(bench, "yes")]
    groups["site sizing, 200 scenarios"] = [site_file(bench, 200)]
    out = bench.folder / "certificate.jsonl"
    tbds.solve(random_tour(customers=8, shift_factor=1), certificate=out)  # compiles the kernels
    rows = []
    for name, paths in groups.items():
        proved, *seconds, sizes = zip(*(_measure(bench, path, out) for path in paths), strict=True)
        times = [f"{median(column):.2f} / {max(column):.2f} s" for column in seconds]
        rows.append([name, f"{sum(proved)} of {len(paths)}", *times, f"{max(sizes) / 1e6:.1f}"])
    header = ("cases", "proved optimal", "solve", "write", "check", "most MB")
    return Table("Certificates: median / slowest", header, rows)


def _measure(bench: Bench, path: Path, out: Path) -> tuple[bool, float, float, float, int]:
    result = tbds.solve(problem := tbds.read(path), time_limit=LIMIT)
    began = time.perf_counter()
    written = certify(problem, result, out, LIMIT)
    writing = time.perf_counter() - began
    if not written.written:
        return False, result.seconds, writing, 0.0, 0
    audit = audit_certificate(problem, out)
    checking = time.perf_counter() - began - writing
    bench.wrong += [f"{path.stem}, {found.place}: {found.message}" for found in audit.findings]
    proved = written.complete and audit.verdict == "optimal"
    return proved, result.seconds, writing, checking, out.stat().st_size
