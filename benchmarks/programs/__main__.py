"""`python -m benchmarks.programs`"""

from benchmarks.programs.tables import TABLES
from benchmarks.runner import command_for

if __name__ == "__main__":
    command_for(*TABLES)()
