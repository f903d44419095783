"""The one benchmark runner: every timing is a campaign's row, and every answer is checked."""

import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import click

import tbds
from benchmarks.study.cases import write_cases
from benchmarks.study.scales import ALL_FILES, GENDREAU, POTVIN_BENGIO, Grid
from benchmarks.tours.clusters import delivery_round, villages
from tbds.campaign import CampaignRow, check_rows, read_optima, run_campaign
from tbds.cli.bench import show_row
from tbds.report.model import MISSING, Table
from tbds.report.writing import markdown_table
from tbds.twatsp.sampling import DELAYS

LIMIT = 60.0
FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_EIGHT_FILES = GENDREAU[::2] + POTVIN_BENGIO[::3]
_RECIPES = (
    (Grid(ALL_FILES, (10, 15, 25), LIMIT), ("paper", "tight")),
    (Grid(_EIGHT_FILES, (20, 25), LIMIT), ("weather", "volatile")),
    (Grid(GENDREAU, (30, 40), LIMIT), ("tight",)),
)


class MissingFolderError(Exception):
    """A table needs files that were not given."""


@dataclass
class Bench:
    folder: Path
    cases: Path | None
    data: Path | None
    full: bool
    wrong: list[str] = field(default_factory=list)

    def public(self, name: str) -> Path:
        if self.data is None:
            raise MissingFolderError("--data")
        return self.data / name

    def suite_files(self) -> list[Path]:
        """Files named SUITE-SOURCE-CUSTOMERS: those given, or else sampled from public files."""
        if self.cases is not None:
            return sorted(self.cases.glob("*.json"))
        if self.data is None:
            raise MissingFolderError("--data or --cases")
        return [
            case.path
            for grid, suites in _RECIPES
            for case in write_cases(grid, suites, self.data, self.folder / "cases").values()
        ] + self._clustered_files(self.data)

    def _clustered_files(self, data: Path) -> list[Path]:
        """Half of each suite has weather delays."""
        sources = sorted(data.glob("rounds/*.vrp"))
        days = sorted({path.stem.split("-")[0] for path in sources})
        makers = {
            f"rounds-{path.stem}": partial(
                delivery_round, path, DELAYS[days.index(path.stem.split("-")[0]) % 2]
            )
            for path in sources
        }
        for seed, size in product(range(4), (20, 25, 30, 40)):
            makers[f"villages-{seed}-{size}"] = partial(villages, size, seed, DELAYS[seed % 2])
        return [self.written(f"cases/{name}", make) for name, make in makers.items()]

    def written(self, name: str, make: Callable[[], Any], suffix: str = ".json") -> Path:
        if not (path := self.folder / f"{name}{suffix}").exists():
            tbds.write(make(), path)
        return path

    def run(
        self, paths: Iterable[Path], methods: Mapping[str, dict[str, Any]], threads: int
    ) -> list[CampaignRow]:
        """A run that an earlier table made is not repeated. A wrong answer gets no time."""
        paths, out = list(paths), self.folder / f"runs-{threads}.jsonl"
        options: dict[str, Any] = {"time_limit": LIMIT, "threads": threads, "on_row": show_row}
        rows = run_campaign(paths, out, methods=methods, **options) if paths else []
        optima = {row.instance: row.objective for row in reversed(rows) if row.solved}
        for listed in {path.parent / "optima.csv" for path in paths}:
            optima |= read_optima(listed) if listed.exists() else {}
        known = {name: value for name, value in optima.items() if value is not None}
        return [self.checked(row, known, methods[row.method].get("method")) for row in rows]

    def checked(self, row: CampaignRow, optima: dict[str, float], method: object) -> CampaignRow:
        """Another solver may crash without failing the benchmark."""
        findings = [found for found in check_rows([row], optima=optima) if found.refutes]
        if row.seconds is not None or not callable(method):
            self.wrong += [f"{found.place}: {found.message}" for found in findings]
        if findings and row.seconds is not None:
            return replace(row, status="wrong answer", seconds=None)
        return row


def time_text(run: CampaignRow | None) -> str:
    if run is None:
        return MISSING
    if run.seconds is None:
        return run.status
    if run.solved:
        return f"{run.seconds:.2f} s"
    gap = "no solution" if run.objective is None else "no bound"
    gap = gap if run.gap is None else f"{run.gap:.1%} gap"
    return f"unsolved after {run.seconds:.0f} s ({gap})"


def ratio_text(slow: CampaignRow | None, fast: CampaignRow) -> str:
    if slow and slow.seconds and fast.seconds and fast.solved:
        return f"{'' if slow.solved else 'over '}{slow.seconds / fast.seconds:.1f}"
    return MISSING


def command_for(*makers: Callable[[Bench], Table]) -> click.Command:
    tables = {make.__name__: make for make in makers}

    @click.command()
    @click.argument("names", nargs=-1, type=click.Choice(list(tables)))
    @click.option("--data", type=FOLDER, envvar="TBDS_DATA", help="The folder of public files.")
    @click.option("--cases", type=FOLDER, help="Tour cases, with their optima.csv if known.")
    @click.option("--out", type=FOLDER, help="Keep the runs here, and resume from them.")
    @click.option("--full", is_flag=True, help="Every case, and longer time limits.")
    def main(names: tuple[str, ...], out: Path | None, **options: Any) -> None:
        """Print the tables named, or all, as Markdown: gap 1e-6, one run each.

        Exits 1 if an answer contradicts the known optimum or another run.
        """
        warnings.simplefilter("ignore", tbds.InputWarning)
        with tempfile.TemporaryDirectory() as scratch:
            bench = Bench(out or Path(scratch), **options)
            for name in names or tables:
                try:
                    table = tables[name](bench)
                except MissingFolderError as needs:
                    if names:
                        raise click.UsageError(f"the table {name} needs {needs}") from None
                    click.echo(f"The table {name} is left out: it needs {needs}.\n")
                except tbds.InputError as error:
                    raise click.UsageError(str(error)) from None
                else:
                    click.echo(f"### {table.title}\n\n{markdown_table(table)}\n")
        if bench.wrong:
            raise click.ClickException("\n".join(dict.fromkeys(bench.wrong)))

    return main
