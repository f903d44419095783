"""Reading and writing files."""

from tbds.formats.options import ReadOptions
from tbds.formats.problems import random_tour, read, read_source, write
from tbds.formats.results import read_result, write_result, write_schedule
from tbds.formats.source import Source

__all__ = [
    "ReadOptions",
    "Source",
    "random_tour",
    "read",
    "read_result",
    "read_source",
    "write",
    "write_result",
    "write_schedule",
]
