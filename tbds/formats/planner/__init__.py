"""A planner's own files: stops, with a matrix of typical times, a history of days, or a speed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.formats.files import FilePath, located, note, read_text
from tbds.formats.options import (
    SAMPLING_OPTIONS,
    TOUR_OPTIONS,
    Options,
    adjust_tour,
    shift_length,
)
from tbds.formats.planner import places
from tbds.formats.planner.durations import Durations
from tbds.formats.planner.history import HISTORY_COLUMNS, read_history
from tbds.formats.planner.hours import hours_check
from tbds.formats.planner.matrix import Matrix, parse_matrix, workbook_matrix
from tbds.formats.planner.osrm import parse_osrm
from tbds.formats.planner.stops import (
    SERVICE,
    STOP_COLUMNS,
    Stops,
    note_ignored_columns,
    read_stops,
)
from tbds.formats.source import (
    Customers,
    Source,
    at_speed,
    listed_source,
    sampled_source,
    without_depot_service,
)
from tbds.formats.workbook import is_workbook
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.sampling import CONGESTION, euclidean

__all__ = ["HISTORY_COLUMNS", "STOP_COLUMNS", "stops_source"]

_USUAL_MINUTES_PER_KM = 2.0
_NOT_NEXT_DOOR_MINUTES = 5.0


def stops_source(path: Path, text: str, options: Options) -> Source:
    shared = ("customers", "decimal", "sheet", "matrix", "speed", *TOUR_OPTIONS)
    if options.history is None:
        options.allow("a list of stops", *shared, *SAMPLING_OPTIONS)
    else:
        options.allow("stops with --history, whose days are the scenarios", *shared, "history")
    stops = read_stops(path, text, options)
    rows = [stops.rows[stop] for stop in stops.kept]
    names = tuple(stops.names[stop] for stop in stops.kept)
    roads = _straight_lines(stops, names, options)
    service_time, service = _service_times(stops)
    note_ignored_columns(stops.table)
    length = shift_length(options)
    share = length and length / len(rows)
    if options.matrix is not None:
        roads = _with_matrix(roads, options.matrix, stops, options, share)
    assert roads.distance is not None
    customers = Customers(
        name=path.stem,
        distance=roads.distance,
        service_time=service_time,
        coordinates=roads.points,
        stop_names=names,
        geographic=roads.kilometres is not None,
    )
    source = _days(customers, roads, stops, options, share)
    instance = source.problem()
    assert isinstance(instance, TourInstance)
    # Points in a plane, with no clock and no other file, may count time in any unit.
    if service and (instance.clock or instance.geographic or options.matrix or options.history):
        service.question("a visit", instance.service_time, share)
    summary = (
        f"Depot: {names[0]}, in row {rows[0].position}",
        f"Service times: {service.units if service else 'none in the file'}",
        *roads.summary,
        *source.summary,
        f"Distances: {roads.measure}",
    )
    return replace(source, summary=summary, missed_hours=hours_check(stops.table, rows, instance))


@dataclass(frozen=True, kw_only=True, eq=False)
class _Roads:
    """What is known of the roads between the tour's nodes, whatever the day."""

    points: Floats | None = None
    distance: Floats | None = None
    """That of the objective, and `measure` says what it is."""
    measure: str
    kilometres: Floats | None = None
    """As the crow flies, if the points are degrees."""
    typical: Floats | None = None
    """Minutes, from the matrix or the speed."""
    summary: tuple[str, ...] = ()

    @property
    def usual(self) -> Floats | None:
        """Minutes that are surely of the right size, so that a wrong unit shows."""
        return None if self.kilometres is None else _USUAL_MINUTES_PER_KM * self.kilometres


def _straight_lines(stops: Stops, names: Sequence[str], options: Options) -> _Roads:
    axes = places.axes_of(stops.table, needed=False)
    if not axes and options.speed is not None:
        raise InputError("--speed needs the stops' coordinates")
    if not axes:
        return _Roads(measure="the typical minutes, for lack of coordinates")
    points = np.array([[places.coordinate(stops.rows[at], x) for x in axes] for at in stops.kept])
    geographic = axes == places.GLOBE
    places.question_places(points, names, geographic=geographic)
    distance = places.great_circle(points, points) if geographic else euclidean(points)
    return _Roads(
        points=points,
        distance=distance,
        measure="kilometres as the crow flies" if geographic else "straight lines in x and y",
        kilometres=distance if geographic else None,
        typical=None if options.speed is None else at_speed(distance, options),
    )


def _with_matrix(
    roads: _Roads, path: FilePath, stops: Stops, options: Options, share: float | None
) -> _Roads:
    with located(path):
        matrix = _read_matrix(path, stops, None if roads.usual is None else roads.points, options)
        typical = _completed(matrix.minutes, roads.typical, stops)
        if matrix.kilometres is not None:
            distance = _road_kilometres(matrix.kilometres, roads.kilometres, stops)
            roads = replace(roads, distance=distance, measure="kilometres by road, from the matrix")
    matrix.durations.question("a trip of the matrix", typical, share, roads.usual)
    return replace(
        roads,
        distance=typical if roads.distance is None else roads.distance,
        typical=typical,
        summary=(f"Typical travel times: {matrix.durations.units}, {matrix.order}",),
    )


def _days(
    customers: Customers, roads: _Roads, stops: Stops, options: Options, share: float | None
) -> Source:
    if options.history is not None:
        with located(options.history):
            history = read_history(options.history, stops, options)
            days = history.travel_times(roads.typical, "--matrix" if options.matrix else "--speed")
        usual = roads.typical if roads.usual is None else roads.usual
        usual = None if usual is None else usual.ravel()[history.road]
        history.durations.question("a trip of the history", history.minutes, share, usual)
        source = listed_source(adjust_tour(customers.with_days(days), options))
        return replace(source, summary=(f"Observed travel times: {history.durations.units}",))
    if options.matrix is not None and roads.typical is not None:
        # The delays then bring the mean back to the typical time.
        return sampled_source(customers, options, free_flow=roads.typical / (1 + CONGESTION))
    if customers.geographic and options.speed is None:
        raise InputError(
            "latitude and longitude give kilometres, not minutes; add a speed in km/h, such as "
            "--speed 30, typical times with --matrix, or observed times with --history"
        )
    return sampled_source(customers, options)


def _service_times(stops: Stops) -> tuple[Floats | None, Durations | None]:
    if SERVICE not in stops.table.positions:
        return None, None
    service = Durations.of(stops.table, SERVICE)
    depot, *customers = (stops.rows[stop] for stop in stops.kept)
    # Read apart, so that the depot's usual 0 says nothing about the unit.
    at_depot = depot.optional_text(SERVICE) and replace(service, written=set()).minutes(
        depot, SERVICE
    )
    times = np.array([at_depot or 0.0, *(service.minutes(row, SERVICE) for row in customers)])
    return without_depot_service(times), service


def _read_matrix(path: FilePath, stops: Stops, degrees: Floats | None, options: Options) -> Matrix:
    if is_workbook(path):
        return workbook_matrix(path, stops, options.decimal)
    text = read_text(path, options.encoding)
    if Path(path).suffix.lower() == ".json" or re.match(r"\s*(\{|\[\s*[\[{])", text):
        return parse_osrm(text, stops, degrees)
    return parse_matrix(path, text, stops, options.decimal)


def _completed(minutes: Floats, by_speed: Floats | None, stops: Stops) -> Floats:
    """A gap in a matrix means that no road was found, so it is filled only if that is asked for."""
    minutes = np.where(np.eye(len(minutes), dtype=bool), 0.0, minutes)
    for road in np.argwhere((minutes == 0) & (minutes.T > _NOT_NEXT_DOOR_MINUTES))[:1]:
        note(f"the matrix has 0 {stops.trip(*road)}, but not the other way; is a time missing?")
    gaps = np.argwhere(np.isnan(minutes))
    if not len(gaps):
        if by_speed is not None:
            note("the matrix has every travel time, so --speed is not used")
        return minutes
    lacking = f"no time {stops.trip(*gaps[0])} ({len(gaps):,} missing in all)"
    if by_speed is None:
        raise InputError(f"there is {lacking}; correct the stop, or fill them in with --speed")
    note(f"the matrix has {lacking}; these are filled in from --speed")
    return np.where(np.isnan(minutes), by_speed, minutes)


def _road_kilometres(roads: Floats, straight: Floats | None, stops: Stops) -> Floats:
    roads = np.where(np.eye(len(roads), dtype=bool), 0.0, roads)
    if straight is None:
        for gap in np.argwhere(np.isnan(roads))[:1]:
            raise InputError(f"the matrix has no distance {stops.trip(*gap)}")
        return roads
    if np.nansum(roads) < straight[~np.isnan(roads)].sum() / 10:
        note("the matrix's distances are far below the straight lines; are they metres, as read?")
    return np.where(np.isnan(roads), straight, roads)
