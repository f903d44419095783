"""`python -m benchmarks`: the tables on tours, on programs, on certificates and cuts."""

from benchmarks.certificates import certificates
from benchmarks.cuts import cuts
from benchmarks.programs import tables as programs
from benchmarks.runner import command_for
from benchmarks.tours import tables as tours

if __name__ == "__main__":
    command_for(*tours.TABLES, *programs.TABLES, certificates, cuts)()
