"""`python -m benchmarks`: the tour tables, then the two-stage ones."""

from benchmarks.programs import tables as programs
from benchmarks.runner import command_for
from benchmarks.tours import tables as tours

if __name__ == "__main__":
    command_for(*tours.TABLES, *programs.TABLES)()
