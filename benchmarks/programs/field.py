"""The tables on the instances that Benders papers use."""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import tbds
from benchmarks.loopback import local_cluster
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
FIGURES = "status", "objective", "bound", "seconds"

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


def workers(bench: Bench) -> Table:
    """The Dask workers are processes on this machine, which Dask starts with its own defaults."""
    source = read_source(bench.public("field/ssn"))
    sample = bench.written("ssn-3000", partial(source.sample, 3_000, seed=1), ".smps")
    paths = [sample, *(bench.public(f"field/{name}") for name in ("sslp_10_50_1000", "cap124_250"))]
    auto = {"time_limit": LONG_LIMIT}
    columns = [bench.run(paths, {"auto, unhurried": auto}, threads) for threads in (1, 2)]
    for count in (1, 2) if find_spec("distributed") else ():
        with local_cluster(count, bench.folder / "dask") as cluster:
            solve = partial(tbds.solve, scheduler=cluster.scheduler_address, **auto)
            solve(source.sample(50, seed=0), "grouped")  # the workers import tbds off the clock
            results = [solve(tbds.read(path)) for path in paths]
        columns.append(
            [
                replace(run, **{name: getattr(result, name) for name in FIGURES})
                for run, result in zip(columns[0], results, strict=True)
            ]
        )
        optima = {run.instance: run.objective for run in columns[0] if run.objective is not None}
        columns[-1] = [bench.checked(run, optima, "auto") for run in columns[-1]]
    rows = [[runs[0].instance, *map(time_text, runs)] for runs in zip(*columns, strict=True)]
    header = ("problem", "one thread", "two threads", "one Dask worker", "two Dask workers")
    return Table("Threads and workers", header[: 1 + len(columns)], rows)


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


TABLES = field, sampled, workers, sampling


def figures(run: CampaignRow) -> list[str]:
    objective = MISSING if run.objective is None else f"{run.objective:.7g}"
    return [time_text(run), objective, f"{run.peak_megabytes or 0:.0f}"]


def _rounded(value: float) -> str:
    return f"{value:,.{0 if value > 1000 else 2}f}"
