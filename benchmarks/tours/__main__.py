"""`python -m benchmarks.tours`"""

from benchmarks.runner import command_for
from benchmarks.tours.tables import TABLES

if __name__ == "__main__":
    command_for(*TABLES)()
