"""Tell the routing formats apart, and sample travel times for them."""

import re
from collections.abc import Callable
from pathlib import Path

from tbds.formats.customers import sampled_source
from tbds.formats.lines import split_lines, to_float
from tbds.formats.options import SAMPLING_OPTIONS, TOUR_OPTIONS, Options
from tbds.formats.routing.columns import parse_counted, parse_headed
from tbds.formats.routing.nodes import Nodes
from tbds.formats.routing.tsplib import parse_tsplib
from tbds.formats.source import Source

Parser = Callable[[str], Nodes]

_HEAD = 1 << 16
_TSPLIB = re.compile(
    r"(?im)^[ \t]*(DIMENSION[ \t:]+\d|EDGE_WEIGHT_(TYPE|FORMAT|SECTION)\b|NODE_COORD_SECTION\b)"
)
_SOLOMON = re.compile(r"(?i)\bXCOORD\.?[^\S\n]+YCOORD\.?[^\S\n]+DEMAND")


def labelled_parser(text: str) -> Parser | None:
    """The parser for a format that names its parts."""
    if _TSPLIB.search(text[:_HEAD]):
        return parse_tsplib
    return parse_headed if _SOLOMON.search(text[:_HEAD]) else None


def counted_parser(text: str) -> Parser | None:
    first = next(split_lines(text[:_HEAD], ("#",)), None)
    return parse_counted if first and to_float(first.fields[0]) is not None else None


def routing_source(path: Path, text: str, parse: Parser, options: Options) -> Source:
    options.allow("a routing file", "customers", *SAMPLING_OPTIONS, *TOUR_OPTIONS)
    return sampled_source(parse(text).customers(path.stem, options), options)
