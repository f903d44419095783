"""`python -m benchmarks`: the tour tables, the two-stage ones, and that on certificates."""

from benchmarks.certificates import certificates
from benchmarks.programs import tables as programs
from benchmarks.runner import command_for
from benchmarks.tours import tables as tours

if __name__ == "__main__":
    command_for(*tours.TABLES, *programs.TABLES, certificates)()
