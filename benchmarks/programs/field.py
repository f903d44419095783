"""The tables on the instances that Benders papers use."""

from functools import partial

import tbds
from benchmarks.programs.peers import installed
from benchmarks.runner import LIMIT, Bench, time_text
from tbds.analysis import estimate_gap
from tbds.campaign import CampaignRow
from tbds.formats import read_source
from tbds.report.model import MISSING, Table

PROBLEMS = (
    "cap111_250",
    "cap124_250",
    "r04.5_0.2_64",
    "r06.5_0.2_64",
    "snip3_i0_b30",
    "sslp_10_50_100",
)
SCIP_PEERS = "SCIP Benders", "scip program"
LP_PEERS = "HiGHS simplex", "HiGHS interior point", *SCIP_PEERS, "mpi-sppy"
SAMPLE_SIZES = 1_000, 10_000
LONG_LIMIT = 600.0

PUBLISHED = {
    "20term": (254_298.57 - 38.74, 254_311.55 + 5.56),
    "ssn": (9.84 - 0.10, 9.913 + 0.022),
    "storm": (15_498_657.8 - 73.9, 15_498_739.41 + 19.11),
}
"""The outer ends of the 95% intervals of Linderoth, Shapiro and Wright (2006)."""
SAMPLE, REPLICATIONS = 500, 8


def field(bench: Bench) -> Table:
    solvers = {"auto": "auto", "HiGHS extensive form": "extensive", **installed(SCIP_PEERS)}
    methods, rows = {name: {"method": method} for name, method in solvers.items()}, []
    for name in PROBLEMS:
        ours, *peers = bench.run([bench.public(f"field/{name}")], methods, threads=1)
        rows.append([name, *figures(ours), *map(time_text, peers)])
    header = ("problem", "auto", "objective", "MB", *list(methods)[1:])
    return Table("The field's benchmarks", header, rows)


def sampled(bench: Bench) -> Table:
    """Without `--full`, a peer that leaves one sample unsolved is not run on the larger one."""
    peers, rows = installed(LP_PEERS), []
    limit = LONG_LIMIT if bench.full else LIMIT
    for name in PUBLISHED:
        source = read_source(bench.public(f"field/{name}"))
        methods = {"auto, unhurried": {"time_limit": LONG_LIMIT}}
        methods |= {label: {"method": peer, "time_limit": limit} for label, peer in peers.items()}
        for count in SAMPLE_SIZES:
            # As SMPS, since the memory that reading takes counts in the peak, and JSON takes more.
            path = bench.written(f"{name}-{count}", partial(source.sample, count, seed=1), ".smps")
            ours, *others = bench.run([path], methods, threads=1)
            cells = dict.fromkeys(peers, "not run") | {run.method: time_text(run) for run in others}
            rows.append([name, f"{count:,}", *figures(ours), *cells.values()])
            for run in others:
                if not run.solved and not bench.full:
                    del methods[run.method]
    header = ("problem", "scenarios", "auto", "objective", "MB", *peers)
    return Table("Large samples", header, rows)


def growth_of_programs(bench: Bench) -> Table:
    rows = []
    for name in ("sslp_10_50_100", "sslp_10_50_1000", "cap124_250"):
        path, auto = bench.public(f"field/{name}"), {"auto, unhurried": {"time_limit": 300}}
        (one,), (two,) = (bench.run([path], auto, threads) for threads in (1, 2))
        rows.append([name, *figures(one), *figures(two)[::2]])
    header = ("problem", "one thread", "objective", "MB", "two threads", "MB")
    return Table("Threads and scenarios", header, rows)


def sampling(bench: Bench) -> Table:
    """The optimum lies between a sample's mean optimum and the true cost of a sample's solution."""
    rows = []
    for name, (low, high) in PUBLISHED.items():
        source = read_source(bench.public(f"field/{name}"))
        candidate = tbds.solve(source.sample(SAMPLE, seed=1), gap=1e-5)
        found = estimate_gap(
            source, candidate, scenarios=SAMPLE, replications=REPLICATIONS, gap=1e-5
        )
        ends = found.bound.low, found.bound.high, found.candidate.low, found.candidate.high
        if (ends[0] or 0) > high or (ends[3] or 0) < low:
            bench.wrong.append(f"{name}: the interval misses the published one")
        pairs = ends[:2], ends[2:], (low, high)
        rows.append([name, *(" to ".join(_rounded(end or 0) for end in pair) for pair in pairs)])
    header = ("problem", "a sample's optimum", "the cost of its solution", "published optimum")
    return Table(f"{REPLICATIONS} samples of {SAMPLE} scenarios", header, rows)


TABLES = field, sampled, growth_of_programs, sampling


def figures(run: CampaignRow) -> list[str]:
    objective = MISSING if run.objective is None else f"{run.objective:.7g}"
    return [time_text(run), objective, f"{run.peak_megabytes or 0:.0f}"]


def _rounded(value: float) -> str:
    return f"{value:,.{0 if value > 1000 else 2}f}"
