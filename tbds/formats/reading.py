"""Recognise a file by its content and read it."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from tbds.errors import InputError
from tbds.formats import results, tour_json
from tbds.formats.customers import Customers, sampled_source
from tbds.formats.files import FilePath, located, quoted, read_text
from tbds.formats.json_text import parse_json
from tbds.formats.lines import split_lines
from tbds.formats.options import SAMPLING_OPTIONS, TOUR_OPTIONS, Options, ReadOptions, adjust_tour
from tbds.formats.planner import history, stops
from tbds.formats.planner.stops import stops_source
from tbds.formats.routing.reader import counted_parser, labelled_parser, routing_source
from tbds.formats.smps.finding import file_kind, is_index
from tbds.formats.source import Problem, Source, listed_source
from tbds.formats.tables.header import Columns, find_header
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.sampling import euclidean, random_points

_STOP_COLUMNS_NEEDED = 3


def read(path: FilePath, **options: Unpack[ReadOptions]) -> Problem:
    """The tour or two-stage program in a file, whose kind is told from its content.

    The options are customers, scenarios, delays, speed, seed, shift_end, shift_factor, start_time,
    weights, reading, history, maximize, encoding and decimal; `ReadOptions` describes each. One
    that does not apply to the file is an InputError.
    """
    source = read_source(path, **options)
    with located(path):
        return source.problem()


def read_source(path: FilePath, **options: Unpack[ReadOptions]) -> Source:
    """Like `read`, for callers who go on to sample further scenarios."""
    checked = Options.of(options)
    with located(path):
        if os.path.isdir(path):
            return _smps_source(Path(path), None, checked)
        return _text_source(Path(path), read_text(path, checked.encoding), checked)


def _text_source(path: Path, text: str, options: Options) -> Source:
    """The surest signs come first, since a title or a name may look like anything."""
    named_csv = path.suffix.lower() in (".csv", ".tsv")
    if not text or text.isspace():
        raise InputError("the file is empty")
    if re.match(r'\s*\{\s*"' if named_csv else r"\s*\{", text):
        return _json_source(text, options)
    if parse := labelled_parser(text):
        return routing_source(path, text, parse, options)
    stop_columns = _columns_found(text, stops.COLUMNS)
    if stop_columns >= _STOP_COLUMNS_NEEDED:
        return stops_source(path, text, options)
    if file_kind(text) or is_index(path, text):
        return _smps_source(path, text, options)
    if _columns_found(text, history.COLUMNS) == len(history.COLUMNS):
        raise InputError("these are travel times; give the CSV of stops, and this as --history")
    if not named_csv and (parse := counted_parser(text)):
        return routing_source(path, text, parse, options)
    if named_csv or stop_columns > 1:
        return stops_source(path, text, options)
    if path.suffix.lower() == ".json" or re.match(r"\s*\[", text):
        return _json_source(text, options)
    first = next(split_lines(text))
    raise first.expected("JSON, SMPS, a routing file or a CSV of stops with its header")


def _columns_found(text: str, columns: Columns) -> int:
    header = find_header(text, columns)
    return header.matches if header else 0


def _smps_source(path: Path, text: str | None, options: Options) -> Source:
    # Imported here because it needs scipy, which reading a tour does not.
    from tbds.formats.smps.reader import smps_source

    return smps_source(path, text, options)


def random_tour(**options: Unpack[ReadOptions]) -> TourInstance:
    """A tour of `customers` random points, with the other options as for a customer file."""
    checked = Options.of(options)
    checked.allow("random points", "customers", *SAMPLING_OPTIONS, *TOUR_OPTIONS)
    if checked.customers is None:
        raise InputError("random points need --customers")
    points = random_points(checked.customers, seed=checked.seed)
    name = f"random-{checked.customers}-{checked.seed}"
    customers = Customers(distance=euclidean(points), coordinates=points, name=name)
    instance = sampled_source(customers, checked).problem()
    assert isinstance(instance, TourInstance)
    return instance


def _json_source(text: str, options: Options) -> Source:
    data = parse_json(text)
    if data.get("format") == tour_json.FORMAT:
        options.allow("an instance file, which has its customers and scenarios", *TOUR_OPTIONS)
        return listed_source(adjust_tour(tour_json.parse_tour(data), options))
    from tbds.formats import program_json

    if data.get("format") == program_json.FORMAT:
        options.allow("a two-stage program in JSON", "maximize")
        problem = program_json.parse_program(data)
        return listed_source(replace(problem, maximize=problem.maximize or options.maximize))
    if data.get("format") == results.FORMAT:
        raise InputError("this is a result, not a problem")
    found = f"is {quoted(data['format'])}" if "format" in data else "is missing"
    raise InputError(
        f'"format" must be "{tour_json.FORMAT}" or "{program_json.FORMAT}", but {found}'
    )
